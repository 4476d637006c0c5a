"""Expectation constraints, for the formulations without a tree: ``lattice`` and ``policy-mix``.

- `item` builds such a block, and `reading` turns the user's model into `rows`.
- `search` generates columns, for the `master` program. `newton` speeds it up with a `local` one.
- `on_state_lp` solves the same rows as one linear program on the items' state-action LPs.
- `rounding` finds a deterministic policy, and `conflict` the rows that cannot hold together.
- `room` bounds the orders, and `judge` says what some prices prove.
- `optimum` puts these together, and `solving` writes the answer back into the model.
"""
