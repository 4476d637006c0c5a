"""Questions around a solution: simulation, the value of information, and the shape of costs."""
