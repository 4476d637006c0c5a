"""Grids of stock levels: the arithmetic that the engine and the checker share."""
