"""All that is random: distributions, announced supply, and the scenario tree that they span."""
