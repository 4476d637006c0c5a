"""From a Pyomo model to a proven optimum. `bridge` is the way in, and `highs` the far end."""
