"""The state-action LP of the Markov decision process, which users know as ``lattice``.

A state is a period, any counters, the information state and an inventory position. This LP is a
check on the dynamic programs, so it works out its own levels, order rules and costs.

- `states` is what a family gives: each period's levels, its rows and the orders between them.
- `moves` lists the ways between its layers, and `cheapest` takes the best of them.
- `arcs` writes one period's orders as arcs of a network.
- `whole` joins all periods into one Pyomo model, which any solver can take.
- `period` costs the end of a period. `narrowing` and `bracket` find the levels that matter.
- `by_period` gives HiGHS one period at a time; `duality` verifies a policy without a solver.
- `rates` may add prices on the measures to the costs, and `lagrangian` bounds the optimum.
- `route` makes a formulation of all this.
"""
