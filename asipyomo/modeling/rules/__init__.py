"""A user's own rule: the rows of one period, on a Pyomo block.

- `block` is what the user writes on, and `written` the rules of one problem.
- `on_tree` puts the block at each node of a scenario tree.
- `reading` splits a block into its part on the order and its part on the stock.
- `pieces` finds the least cost of a part with `small_mip`, and `compiler` does so for all periods.
- `proof` tests those costs against the rows as they are written.
"""
