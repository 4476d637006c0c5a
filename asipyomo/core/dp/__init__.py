"""Grids of stock levels, and the steps that the dynamic programs have in common."""
