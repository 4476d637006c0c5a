"""One item under a supply and information process that the user draws as a graph."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice, takewhile
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Required, Self, Unpack

import numpy as np
from pydantic import Field

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, counted, first_few
from asipyomo.core.problem.fields import PERIODS, Count, Quantity, optional
from asipyomo.core.problem.item import BOTH_PENALTIES, ITEM_KEYS, SERVICE_INSTEAD, ItemProblem
from asipyomo.core.problem.key_types import ItemKeys, Random
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.information import Draw
from asipyomo.core.process.rounding import rounding_note
from asipyomo.core.rules.rule import RULE
from asipyomo.families.graph.keys import CHANCES, DEMAND, NO_LIMIT, RATE, STATES
from asipyomo.families.graph.process import GraphProcess
from asipyomo.families.graph.structure import Graph, as_chances

if TYPE_CHECKING:
    import networkx as nx

MODEL_KEYS = ("states", "start", "info_horizon", *ITEM_KEYS, RULE)

_Rate = Annotated[float | None, optional(RATE)]
_MOST_NAMED = 5


class GraphKeys(ItemKeys, total=False):
    states: Required[Mapping[Any, Mapping[str, Any]]]
    start: Any
    demand: Random
    holding_cost: float
    backorder_cost: float
    lost_sale_cost: float
    fixed_cost: float
    unit_cost: float
    info_horizon: int


class GraphProblem(ItemProblem):
    """One item, and a graph of named states: a Markov chain, or a scenario tree of your own.

    Each of `states` may have its own demand, order capacity and costs, and has the chances of the
    ``next`` state. The keys of the same names at the top are the defaults of all states.

    Raises
    ------
    InputError
        A key is missing, unknown or wrong. The message names the state.

    Examples
    --------
    >>> import asipyomo
    >>> states = {
    ...     "calm": {"next": {"calm": 0.5, "strike": 0.5}},
    ...     "strike": {"order_capacity": 0, "next": "calm"},
    ... }
    >>> problem = asipyomo.GraphProblem(
    ...     states=states, start="calm", periods=2, demand=10, holding_cost=1, backorder_cost=5
    ... )
    >>> asipyomo.solve(problem).first_order
    20.0
    """

    model: ClassVar[str] = "graph"
    own_rules: ClassVar[tuple[str, ...]] = ("order_capacity",)

    periods: Annotated[int, PERIODS] = Field(
        default=0, description="Length of the horizon; without a cycle, that of the longest path"
    )
    states: Annotated[Mapping[str, Mapping[str, Any]], STATES] = Field(
        description="By name, each state's own keys and the chances of the next state"
    )
    start: Annotated[str | Mapping[str, float] | None, optional(CHANCES)] = Field(
        default=None, description="The state of period 1, or the chances of several"
    )
    info_horizon: Count = Field(default=0, description="Later periods whose states are announced")
    demand: Annotated[Quantity | None, optional(DEMAND)] = Field(
        default=None, description="Demand in a state that gives none"
    )
    order_capacity: _Rate = Field(
        default=None, description="Most units in one order, in a state that gives no capacity"
    )
    holding_cost: _Rate = Field(
        default=None, description="Cost of a unit in stock at a period's end"
    )
    backorder_cost: _Rate = Field(
        default=None, description="Cost of a unit short at a period's end"
    )
    lost_sale_cost: _Rate = Field(
        default=None, description="Cost of a unit that is lost, in place of backorder_cost"
    )
    fixed_cost: Annotated[float, RATE] = Field(default=0.0, description="Cost of placing an order")
    unit_cost: Annotated[float, RATE] = Field(default=0.0, description="Price of a unit")

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[GraphKeys]) -> None: ...

        def process(self) -> GraphProcess: ...

    # Validation

    @cached_property
    def _whole_graph(self) -> Graph:
        return Graph.of(self.states, self._root() if self.start is None else self.start)

    def _root(self) -> str:
        entered = {name for own in self.states.values() for name in as_chances(own.get("next"))}
        roots = [name for name in self.states if name not in entered] or [*self.states]
        if len(roots) > 1:
            raise InputError(
                f"start is missing. Name the state of period 1, as in start = {roots[0]!r}, or "
                "give the chances of several."
            )
        return roots[0]

    def _complete(self) -> None:
        super()._complete()
        graph = self._whole_graph
        if not self.periods:
            if cycle := graph.cycle:
                path = " -> ".join(map(repr, cycle[:_MOST_NAMED]))
                path += " ..." if cycle[_MOST_NAMED:] else ""
                raise InputError(
                    f"periods is missing, and the graph has the cycle {path}, so it has no end of "
                    "its own. Give the number of periods."
                )
            vars(self)["periods"] = sum(1 for _ in takewhile(len, graph.reached()))

    @cached_property
    def _graph(self) -> Graph:
        """The graph without the states that cannot be reached."""
        graph, met = self._whole_graph, np.zeros(len(self.states), dtype=bool)
        for t, states in enumerate(islice(graph.reached(), self.periods), start=1):
            met[states] = True
            if t < self.periods and (ends := states[graph.degree[states] == 0]).size:
                raise InputError(
                    f"State {graph.names[ends[0]]!r} can be reached in period {t} of "
                    f"{self.periods}, but has no next. Give it the chances of the next state (it "
                    f"may lead to itself), or set periods = {t}."
                )
        return graph if met.all() else graph.only(np.flatnonzero(met))

    def _validate(self) -> None:
        users = {key: self._first_with(key) for key in ("backorder_cost", "lost_sale_cost")}
        if all(users.values()):
            where = " and ".join(dict.fromkeys(map(str, users.values())))
            raise InputError(BOTH_PENALTIES.format(f" ({where})"))
        for key in ("demand", "holding_cost", self.shortage_key):
            for name in self._graph.names if getattr(self, key) is None else ():
                if key not in self.states[name]:
                    either = key == "backorder_cost" and not users[key]
                    wanted = f"{key} or lost_sale_cost" if either else key
                    text = (
                        f"State {name!r} has no {wanted}. Give it in the state, or at the top as "
                        "the default of all states."
                    )
                    raise InputError(f"{text} {SERVICE_INSTEAD}" if either else text)
        self._check_item()

    def _prices_shortage(self) -> bool:
        in_a_state = any("backorder_cost" in own for own in self.states.values())
        return in_a_state or self.loses_sales or super()._prices_shortage()

    def _first_with(self, key: str) -> str | None:
        """Where a key is first given, in words."""
        if getattr(self, key) is not None:
            return "at the top"
        return next((f"in state {name!r}" for name, own in self.states.items() if key in own), None)

    def _warnings(self) -> tuple[str, ...]:
        if not (idle := [name for name in self.states if name not in self._graph.number]):
            return super()._warnings()
        states, play = ("States", "play") if idle[1:] else ("State", "plays")
        note = (
            f"{states} {first_few([*map(repr, idle)], _MOST_NAMED)} cannot be reached within "
            f"{counted(self.periods, 'period')}, and so {play} no part. Check start, periods and "
            "each next."
        )
        return (note, *super()._warnings())

    def rounding_notes(self) -> tuple[str, ...]:
        places = [f"state {name!r}" for name in self._graph.names]
        note = rounding_note("demand", self._rounded("demand"), has_step=True, places=places)
        return (note,) if note else ()

    # Values by state, for the states that can be reached

    def _of_states(self, key: str) -> list[Any]:
        default = getattr(self, key)
        return [self.states[name].get(key, default) for name in self._graph.names]

    def _rounded(self, key: str) -> list[Distribution]:
        return self._demands

    @cached_property
    def _demands(self) -> list[Distribution]:
        return [Distribution.of(own, self.demand_step) for own in self._of_states("demand")]

    def by_state(self, key: str) -> Array:
        """A numeric key for each state of `process`. No capacity is an infinite one."""
        if key not in self._by_state:
            own = (np.inf if x in (None, NO_LIMIT) else x for x in self._of_states(key))
            self._by_state[key] = np.fromiter(own, float)
        return self._by_state[key]

    @cached_property
    def _by_state(self) -> dict[str, Array]:
        return {}

    def by_info(self, key: str, t: int, info: Array) -> Array:
        return self.by_state(key)[info[:, 1]]

    def _make_process(self) -> GraphProcess:
        tables, number = self.tables("demand"), dict[Distribution, int]()
        different = {id(table): table for table in tables}  # a long table is slow to hash
        place = {key: number.setdefault(table, len(number)) for key, table in different.items()}
        demand = Draw(list(number), np.array([place[id(table)] for table in tables]))
        window = min(self.info_horizon, self.periods - 1)
        supplied = self.by_state("order_capacity") > 0
        return GraphProcess(
            self._graph, self.periods, window, supplied, {"demand": demand}, self.discount
        )

    @property
    def loses_sales(self) -> bool:
        return self._loses_sales

    @cached_property
    def _loses_sales(self) -> bool:  # a public cache would be listed among the keys
        return self._first_with("lost_sale_cost") is not None

    @property
    def limits_orders(self) -> bool:
        capacity = self.by_state("order_capacity")
        return bool(np.isfinite(capacity[capacity > 0]).any())

    @property
    def limits_every_order(self) -> bool:
        return bool(np.isfinite(self.by_state("order_capacity")).all())

    def may_order(self) -> Array:
        process = self.process()
        return np.array([process.supplied[states].any() for states in process.reached])

    def cost_scale(self) -> float:
        keys = ("holding_cost", self.shortage_key, "fixed_cost", "unit_cost")
        most = self.process().most_demand() + abs(self.initial_inventory)
        return most * max(float(self.by_state(key).max()) for key in keys)

    # Other forms, and other problems

    def to_networkx(self) -> "nx.DiGraph":
        """The problem as a graph that `load` reads.

        Nodes carry their own keys, edges the ``probability``, and the graph all other keys.
        """
        import networkx as nx

        keys = self.to_dict()
        states = keys.pop("states")
        graph = nx.DiGraph(**keys | {"start": dict(as_chances(self.start or self._root()))})
        edges = {name: as_chances(own.pop("next", None)) for name, own in states.items()}
        graph.add_nodes_from(states.items())
        for name, chances in edges.items():
            graph.add_edges_from((name, to, {"probability": p}) for to, p in chances.items())
        return graph

    def unannounced(self) -> Self:
        return self.replace(info_horizon=0)

    def with_capacity(self, most: float) -> Self:
        def limited(own: Any) -> float:
            return most if own in (None, NO_LIMIT) else min(own, most)

        states = {
            name: {key: limited(x) if key == "order_capacity" else x for key, x in own.items()}
            for name, own in self.states.items()
        }
        return self.replace(states=states, order_capacity=limited(self.order_capacity))

    def constrained(self, keys: Mapping[str, Any]) -> Self:
        """A capacity that is given as a constraint holds in every state, whatever its own."""
        if "order_capacity" not in keys:
            return super().constrained(keys)
        with suppress(ValueError):
            return self.with_capacity(RATE.read(keys["order_capacity"]))
        return self.replace(**keys)  # which says what is wrong with it
