"""Solving, checking and studying a problem of any family."""
