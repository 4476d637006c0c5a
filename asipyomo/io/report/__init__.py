"""A solution in words: the report, and the reason for one order."""
