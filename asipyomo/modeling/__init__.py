"""What all families share in Pyomo: the block, side constraints, and the bridge to HiGHS."""
