"""A user's own rule for each period, as the routes without Pyomo know it.

- `rule` is what a problem carries, and `compiled` the plain data that it compiles to.
- `piecewise` holds one piecewise linear cost. `asipyomo.modeling.rules` finds such costs.
"""
