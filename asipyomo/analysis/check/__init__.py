"""The cross-check of all routes, and the verdict on it."""
