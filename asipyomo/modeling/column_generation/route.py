"""Column generation, which users know as ``policy-mix``, as a route."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from asipyomo.core.mdp.form import InventoryMDP
from asipyomo.core.problem.base import SERVICE_KEYS
from asipyomo.core.problem.item import refuse_lost_in_transit
from asipyomo.core.route import DP, POLICY_MIX, Route
from asipyomo.modeling.column_generation.truncations import Truncations


@dataclass(frozen=True, kw_only=True)
class MixRoute(Route):
    """A mix of policies of the process to which a problem compiles."""

    compile: Callable[[Any], InventoryMDP]


def policy_mix_route(keys: Collection[str], compiler: Callable[[Any], InventoryMDP]) -> MixRoute:
    """The route for a family whose dynamic program honours `keys`. Its columns come from that."""

    def test(problem: Any) -> None:
        refuse_lost_in_transit(POLICY_MIX, problem)
        truncations = Truncations(compiler(problem))
        truncations.truncation(truncations.first_span())

    keys = (*keys, *SERVICE_KEYS)
    return MixRoute(POLICY_MIX, POLICY_MIX, keys, test, shares=DP, compile=compiler)
