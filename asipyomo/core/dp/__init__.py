"""The engine: dynamic programming on an `InventoryMDP`.

- `extent` and `truncation` choose a grid, and the levels of it that matter.
- `discretization` puts a stage on those levels, and `stock_cost` its holding and shortage cost.
- `bellman` is one step of the recursion, and `boundary` what it assumes beyond the levels.
- `choices` picks among a state's options, and `elimination` skips those that cannot be the best.
- `surplus` finds the orders that pay although no demand calls for them.
- `solve` repeats the step, and widens the levels until their ends change nothing.
- `policy` answers for any state, and `occupation` follows a policy forwards.
- `kernels` and `convolution` are the array operations, which other recursions use too.
"""
