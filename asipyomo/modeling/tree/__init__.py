"""Models on a scenario tree: their variables, formulations and side constraints."""
