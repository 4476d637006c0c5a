"""Column generation, which users know as ``policy-mix``, as a route."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from asipyomo.core.problem.base import SERVICE_KEYS
from asipyomo.core.route import DP, POLICY_MIX, Route

if TYPE_CHECKING:
    from asipyomo.core.priced.chain import Chains


@dataclass(frozen=True, kw_only=True)
class MixRoute(Route):
    """A mix of the policies of some `chains`, which takes a problem and ``surplus``."""

    chains: Callable[..., "Chains"]


def policy_mix_route(keys: Collection[str], chains: Callable[..., "Chains"]) -> MixRoute:
    """The route for a family whose dynamic program honours `keys`. Its columns come from that."""
    return MixRoute(
        POLICY_MIX,
        POLICY_MIX,
        (*keys, *SERVICE_KEYS),
        lambda problem: chains(problem, surplus=False).require(),
        shares=DP,
        chains=chains,
    )
