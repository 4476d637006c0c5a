"""What every route shares: problems, processes, trees, policies and results. No Pyomo."""
