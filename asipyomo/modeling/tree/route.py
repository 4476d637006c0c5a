"""The formulations on a scenario tree, as routes. Pyomo loads only when one is built."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from asipyomo.core.arrays import Array
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.problem.base import SIDE_KEYS, Problem, rule_of
from asipyomo.core.problem.honouring import refuse
from asipyomo.core.process.layers import require_layers
from asipyomo.core.process.tree import ScenarioTree, require_tree
from asipyomo.core.route import BIG_M, FACILITY_LOCATION, Deferred, Route
from asipyomo.core.rules.rule import RULE
from asipyomo.core.rules.saved import SavedRule

if TYPE_CHECKING:
    from asipyomo.modeling.tree.layout import Layout

AddToModel = Callable[["Layout"], None]

# A tree model with integer variables fits in memory long after HiGHS has ceased to solve it. These
# are the nodes that it gets through, with a tight relaxation and with a weak one.
SMALL_TREE = 20_000
_SMALL_BIG_M = 1_000
_INTEGER_KEYS = {
    *("fixed_cost", "min_order", "order_multiple", "max_orders"),
    *("max_stockout_probability", "min_fill_rate", RULE),
}


@dataclass(frozen=True, kw_only=True)
class TreeRoute(Route):
    """A family's variables and costs, and one formulation's rows on them.

    Where the model `has_integers`, HiGHS can be expected to solve one of `solvable_nodes`.
    """

    add_variables: AddToModel
    add_rows: AddToModel
    solvable_nodes: int

    title: str = "A tree model"
    on_tree: ClassVar[bool] = True


def has_integers(problem: Problem) -> bool:
    """Whether a tree model of the problem has integer variables."""
    return not _INTEGER_KEYS.isdisjoint(problem.keys_in_use())


def _require_rows(problem: Problem) -> None:
    if isinstance(rule_of(problem), SavedRule):
        raise UnsupportedError(
            "A saved result holds no code, and a tree needs the rule as it was written. Give it "
            "again in constraints."
        )


def _test_big_m(problem: Problem) -> None:
    _require_rows(problem)
    require_tree(problem.process())


def big_m_route(keys: Collection[str], module: str, rows: str = "big_m") -> TreeRoute:
    """The formulation that every family has. Its `module` has ``add_variables`` and the `rows`."""
    return TreeRoute(
        name=BIG_M,
        keys=(*keys, *SIDE_KEYS),
        test=_test_big_m,
        add_variables=Deferred(module, "add_variables"),
        add_rows=Deferred(module, rows),
        solvable_nodes=_SMALL_BIG_M,
    )


def lot_sizing_routes(
    keys: Collection[str], module: str, net_demand: Callable[[Any, ScenarioTree], Array]
) -> tuple[TreeRoute, TreeRoute]:
    """Both formulations on the variables of `lot_sizing`, the stronger one first.

    The family's `module` has ``add_variables``. `net_demand` takes a problem and its tree, and
    gives what `add_lot_sizing` calls the demand.
    """

    def test(problem: Any) -> None:
        refuse(FACILITY_LOCATION, {"lost_sale_cost": problem.loses_sales})
        _require_rows(problem)
        demand = partial(net_demand, problem)
        require_layers(problem.process(), problem.initial_inventory, demand, problem.lead_time)

    weak = replace(big_m_route(keys, module), add_rows=Deferred("modeling.tree.big_m", "big_m"))
    rows = Deferred("modeling.tree.facility_location", "facility_location")
    strong = replace(
        weak, name=FACILITY_LOCATION, test=test, add_rows=rows, solvable_nodes=SMALL_TREE
    )
    return strong, weak
