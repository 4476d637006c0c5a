"""What to order in each state. A method hands its data and functions to one of five classes.

- `base.FunctionPolicy` calls a function, and may list it as a short rule or as a table.
- `grid_policy.GridPolicy` holds a recursion's orders by range, and solves again for other states.
- `listed.ListedPolicy` holds orders by range that no recursion finds again, perhaps randomised.
- `base.TreePolicy` holds a decision for each node of a scenario tree.
- `base.TablePolicy` is the table of a saved result.
"""
