"""Many solves, each in a process of its own: the benchmark and the parameter sweep."""
