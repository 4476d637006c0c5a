"""Runs a policy on random paths, all at once.

Each random number is tied to the seed, what is drawn, the period and the path. So every policy,
and every length of window, meets the same supply and the same demand.
"""

import math
import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, distinct, stack, take
from asipyomo.core.errors import InputError
from asipyomo.core.evaluation.dynamics import TALLIES, System
from asipyomo.core.evaluation.rules import ORDER_COST
from asipyomo.core.limits import limits
from asipyomo.core.policy.base import Policy, TreePolicy
from asipyomo.core.process.information import NO_INFO, Process, Uniform
from asipyomo.core.process.tree import ScenarioTree, build_tree, fan
from asipyomo.core.runtime.progress import tick

KEPT = 1000  # paths recorded in full
SAMPLED_PATHS = 20_000  # for a cost whose states are too many to evaluate
_BATCH = 50_000
_FOREIGN = (
    "The policy's tree belongs to another problem, and lacks some of this one's histories. "
    "Solve this one first."
)

# Is shown each period of each batch: its number, the information states, decisions and amounts.
Watcher = Callable[[int, Array, Columns, Columns], None]


@dataclass(frozen=True)
class Paths:
    """Discounted `costs` by path; means over the paths for the rest."""

    costs: Array
    cost_split: dict[str, float]
    demand: float
    unmet: float
    stockouts: Array  # by charged period
    records: list[Columns]  # by period, for the first paths
    positions: list[Array]  # likewise, the inventory that the policy saw

    @property
    def mean(self) -> float:
        return float(self.costs.mean())

    @property
    def confidence_interval(self) -> tuple[float, float]:
        half = 1.959964 * float(self.costs.std(ddof=1)) / len(self.costs) ** 0.5
        return self.mean - half, self.mean + half


def _uniform(seed: int, batch: int, size: int, what: str, period: int) -> Array:
    return np.random.default_rng([seed, batch, zlib.crc32(what.encode()), period]).random(size)


def _drawn(process: Process, t: int, info: Array, uniform: Uniform) -> Columns:
    draws = process.draws_in(t, info)
    return {name: draw.sample(partial(uniform, name, t)) for name, draw in draws.items()}


def ends_short(amounts: Columns) -> Array:
    """The paths on which a period with these amounts has a stockout."""
    lost = (amounts.get("lost_sales", 0) > 0) | (amounts.get("lost", 0) > 0)
    return np.asarray((amounts["inventory"] < 0) | lost)


def run_paths(
    system: System[Any], policy: Policy, count: int, seed: int, watch: Watcher | None = None
) -> Paths:
    process = system.process
    costs, stockouts = np.zeros(count), np.zeros(process.periods)
    totals: dict[str, float] = defaultdict(float)
    records: list[Columns] = []
    positions: list[Array] = []
    for batch, first in enumerate(range(0, count, _BATCH)):
        size = min(_BATCH, count - first)
        uniform, nodes = partial(_uniform, seed, batch, size), np.full(size, -1)
        state = take({**system.start(), "info": NO_INFO}, np.zeros(size, dtype=int))
        for t in range(1, process.periods + 1):
            tick(f"simulating paths {first + 1:,} to {first + size:,}, period {t}")
            state["info"] = process.sample(t, state["info"], uniform)
            drawn = _drawn(process, t, state["info"], uniform)
            if isinstance(policy, TreePolicy):
                nodes = _children(policy.tree, t, {"parent": nodes, "info": state["info"], **drawn})
                action = system.completed(t, state, take(policy.actions, nodes))
            else:
                coin = {"coin": uniform("coin", t)} if policy.randomizes else {}
                action = system.decide(policy, t, state | coin)
            if batch == 0:
                positions.append(system.observe(t, take(state, slice(KEPT)))["inventory"].copy())
            faults = system.faults(t, state, action)
            events = [system.act(t, state, action)]
            events += [system.draw(t, state, name, value) for name, value in drawn.items()]
            period: Columns = defaultdict(lambda: np.zeros(1))
            for amounts in events:
                faults += system.storage_faults(t, amounts)
                for name, values in amounts.items():
                    period[name] = period[name] + values
            if faults:
                raise InputError(f"The policy is not allowed in {faults[0]}. Change the policy.")
            if watch:
                watch(t, state["info"], action, period)
            cost, weight = np.zeros(size), process.discount ** (t - 1)
            for name in [name for name in period if name not in TALLIES]:
                cost += period[name]
                totals[name] += weight * float(period[name].sum()) / count
            costs[first : first + size] += weight * cost
            if t >= process.first_charged:
                totals["demand"] += float(period["demand"].sum()) / count
                totals["unmet"] += float(period["unmet"].sum()) / count
                stockouts[t - 1] += ends_short(period).sum() / count
            if batch == 0:
                record = {
                    "info": state["info"],
                    **{name: own for name, own in action.items() if name != ORDER_COST},
                    **drawn,
                    "inventory": period["inventory"],
                    **({"lost": period["lost"]} if "lost" in period else {}),
                    "cost": cost,
                }
                if system.rule and ORDER_COST in action:
                    record |= system.rule.of_stock(t, state)[1]
                records.append({name: values[:KEPT].copy() for name, values in record.items()})
    demand, unmet = totals.pop("demand"), totals.pop("unmet")
    return Paths(
        costs,
        dict(totals),
        demand,
        unmet,
        stockouts[process.first_charged - 1 :],
        records,
        positions,
    )


def _children(tree: ScenarioTree, t: int, history: Columns) -> Array:
    """The node of period t that each path has reached."""
    if t > tree.periods:
        raise InputError(_FOREIGN)
    level = tree.slice_of(t)
    own = {"parent": tree.parent[level], "info": tree.flags[t - 1], **take(tree.draws, level)}
    if not history.keys() <= own.keys():
        raise InputError(_FOREIGN)
    rows, group = distinct(stack([{name: own[name] for name in history}, history]))
    node, size = np.full(len(rows), -1), level.stop - level.start
    node[group[:size]] = np.arange(level.start, level.stop)
    if (node < 0).any():
        raise InputError(_FOREIGN)
    return node[group[size:]]


def on_tree_of(system: System[Any], policy: TreePolicy) -> TreePolicy:
    """The same decisions by history, on the tree and with the probabilities of another problem."""
    if sum(system.process.nodes_by_period()) > len(policy.tree):
        raise InputError(_FOREIGN)
    with limits(max_nodes=math.inf):
        tree = build_tree(system.process)
    old = np.full(len(tree) + 1, -1)  # by node; the last entry stands for the root
    for t in range(1, tree.periods + 1):
        level = tree.slice_of(t)
        drawn = {name: tree.draws[name][level] for name in system.process.marginals[t - 1]}
        history = {"parent": old[tree.parent[level]], "info": tree.flags[t - 1], **drawn}
        old[level] = _children(policy.tree, t, history)
    return TreePolicy(tree, take(policy.actions, old[:-1]))


def sampled_tree(process: Process, count: int, seed: int) -> ScenarioTree:
    """Random scenarios as separate paths of equal probability."""
    uniform, info = partial(_uniform, seed, 0, count), [np.repeat(NO_INFO, count, axis=0)]
    nothing = {name: np.zeros(count) for draws in process.marginals for name in draws}
    drawn = []
    for t in range(1, process.periods + 1):
        info.append(process.sample(t, info[-1], uniform))
        drawn.append(nothing | _drawn(process, t, info[-1], uniform))
    return fan(process, np.full(count, 1 / count), info[1:], stack(drawn))
