"""The model families. Importing one registers it."""

from asipyomo.families import adi, asi, graph, pipeline, second_order, two_modes

__all__ = ["adi", "asi", "graph", "pipeline", "second_order", "two_modes"]
