"""The wait-and-see cost: the mean optimum of a buyer who knows each scenario from the start."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from asipyomo.analysis.paths import sampled_tree
from asipyomo.analysis.routes import Refusal, certified_optimum
from asipyomo.analysis.solving import solve_model
from asipyomo.core.arrays import take
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.family import family_of
from asipyomo.core.problem import TREE_KEYS, Problem
from asipyomo.core.progress import TimeUp, seconds_left, tick
from asipyomo.core.tree import ScenarioTree, fan
from asipyomo.core.tree_building import build_tree

_MOST_NODES = 6_000  # in the separate paths that a solver gets
_RECURSION_NODES = 26_000  # and in those that a recursion gets
_FEWEST = 30  # scenarios in a sample


def wait_and_see(problem: Problem, notes: list[str]) -> float:
    """Solve every scenario as if it were known, or a sample of them if they are too many."""
    family, process = family_of(problem), problem.process()
    informed = family.clairvoyant(problem)
    if informed is not None and (known := certified_optimum(informed)) is not None:
        return known
    if process.endless:
        raise UnsupportedError("an infinite horizon has no last period to look back from.")
    if process.level_sizes()[-1] * process.periods <= _MOST_NODES:
        return _on_tree(problem, build_tree(process).with_hindsight())
    if problem.given(TREE_KEYS):
        raise UnsupportedError(
            "there are too many scenarios, and its constraints tie them together."
        )
    nodes, costs = _RECURSION_NODES if family.foreseen else _MOST_NODES, list[float]()
    try:
        for path in _paths(sampled_tree(process, max(nodes // process.periods, _FEWEST), 0)):
            tick(f"wait-and-see cost, scenario {len(costs) + 1}")
            costs.append(_one_scenario(problem, path))
    except TimeUp:  # a smaller sample is still a sample
        if len(costs) < _FEWEST:
            raise
    half = 1.96 * float(np.std(costs, ddof=1)) / len(costs) ** 0.5
    notes.append(
        f"The wait-and-see cost is a mean of {len(costs)} sampled scenarios, "
        f"±{float(f'{half:.3g}'):,g} at 95 %."
    )
    return float(np.mean(costs))


def _paths(sample: ScenarioTree) -> Iterator[ScenarioTree]:
    count = len(sample.leaves)
    for k in range(count):
        flags = [own[k : k + 1] for own in sample.flags]
        yield fan(np.ones(1), flags, take(sample.draws, slice(k, None, count)))


def _one_scenario(problem: Problem, path: ScenarioTree) -> float:
    if foreseen := family_of(problem).foreseen:
        with suppress(*Refusal):
            if (cost := certified_optimum(foreseen(problem, path))) is not None:
                return cost
    return _on_tree(problem, path)


def _on_tree(problem: Problem, tree: ScenarioTree) -> float:
    from asipyomo.modeling.build import tree_model

    result = solve_model(tree_model(problem, tree=tree), seconds_left(), unchanged=True)
    if result.interrupted:
        raise KeyboardInterrupt
    if result.status != "optimal" and seconds_left() <= 0:
        raise TimeUp
    if result.status != "optimal" or result.objective is None:
        raise UnsupportedError(f"the wait-and-see problem ended with status {result.status}.")
    return result.objective
