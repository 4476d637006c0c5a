"""The engine: dynamic programming on an `InventoryMDP`.

- `extent` and `truncation` choose a grid, and the levels of it that matter.
- `discretization` puts a stage on those levels, and `stock_cost` its holding and shortage cost.
- `bellman` is one step of the recursion, and `boundary` what it assumes beyond the levels.
- `solve` repeats that step, and widens the levels until their ends change nothing.
- `policy` answers for any state, and `occupation` follows a policy forwards.
- `kernels` and `convolution` are the array operations, which other recursions use too.
"""
