"""A planner's table as the keys of an instance.

One rule holds throughout: every cell that holds something is used, or is named to the user.
Whatever could mean two plans is an error with its row and column.

- `cells` gives the cells of a file, and `names` says which of them name a key.
- `structure` and `across` find a sheet's `contents`, and `items` picks one table of several.
- `columns` finds each key's column. `rows` weeds out what is no period, and `periods` and
  `labels` put the rest in order.
- `notation` and `values` read the cells; `reading` joins all this, and `writing` reverses it.
"""
