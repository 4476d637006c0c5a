"""The dynamic program at prices on the measures: the pricer of the formulation ``policy-mix``.

- `chain` is one item's problem on a grid, as a family describes it, and `fall` a demand on it.
- `response` finds the best policy at given prices, and a lower bound on what any policy costs.
- `occupancy` follows a policy forwards, which gives its cost and its measures.
- `switches` lists small changes to a policy, and `influence` what each does to the rows.
- `blend` turns a mix of policies into one that tosses coins.
- `pricer` puts these together, and widens the grid where its edges matter.
"""
