"""No module imports itself by way of others, not even inside a function or for a type."""

from graphlib import TopologicalSorter
from importlib import import_module

import grimp
import pytest

from asipyomo.analysis.routes import families
from asipyomo.core.route import Deferred


def deferred(family):
    """The functions that a family imports at their first call."""
    parts = [part for route in family.routes for part in vars(route).values()]
    return [part for part in [*parts, *family.tables.values()] if isinstance(part, Deferred)]


def test_there_is_no_circle_of_imports():
    graph = grimp.build_graph("asipyomo", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    for family in families().values():
        package = family.problem.__module__.rpartition(".")[0]
        imports[package] |= {f"asipyomo.{function.module}" for function in deferred(family)}
    order = list(TopologicalSorter(imports).static_order())  # its error names the circle
    assert set(order) == graph.modules


@pytest.mark.parametrize("family", families().values(), ids=families())
def test_each_deferred_function_exists(family):
    assert deferred(family)
    for function in deferred(family):
        assert callable(getattr(import_module(f"asipyomo.{function.module}"), function.name))
