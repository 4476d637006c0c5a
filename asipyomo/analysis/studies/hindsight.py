"""The wait-and-see cost: the mean optimum of a buyer who knows each scenario from the start."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from asipyomo.analysis.routes import optimum_by_recursion
from asipyomo.analysis.solving import solve_model
from asipyomo.core.arrays import take
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.evaluation.by_sampling import sampled_tree
from asipyomo.core.evaluation.on_tree import follow
from asipyomo.core.family import family_of, system_of
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import TREE_KEYS, Problem
from asipyomo.core.process.tree import ScenarioTree, build_tree, fan
from asipyomo.core.route import Refusal
from asipyomo.core.runtime.progress import TimeUp, seconds_left, tick

_MOST_NODES = 6_000  # in the separate paths that a solver gets
_RECURSION_NODES = 26_000  # and in those that a recursion gets
_BATCH_NODES = 200  # in one model, so that a deadline leaves most of the sample solved
_SHORT = 12  # periods; up to here the solver takes many paths faster than a recursion takes each
_FEWEST = 30  # scenarios in a sample


def wait_and_see(problem: Problem, notes: list[str]) -> float:
    """Solve every scenario as if it were known, or a sample of them if they are too many."""
    family, process = family_of(problem), problem.process()
    informed = family.clairvoyant(problem)
    if informed is not None and (known := optimum_by_recursion(informed)) is not None:
        return known
    if process.endless:
        raise UnsupportedError("an infinite horizon has no last period to look back from.")
    if process.nodes_by_period()[-1] * process.periods <= _MOST_NODES:
        return _solved(problem, build_tree(process).with_hindsight())[0]
    if problem.given(TREE_KEYS):
        raise UnsupportedError(
            "there are too many scenarios, and its constraints tie them together."
        )
    alone = family.foreseen is not None and process.periods > _SHORT
    count = max((_RECURSION_NODES if alone else _MOST_NODES) // process.periods, _FEWEST)
    together, costs = 1 if alone else max(_BATCH_NODES // process.periods, 1), list[float]()
    try:
        for paths in _batches(sampled_tree(process, count, 0), together):
            tick(f"wait-and-see cost, scenario {len(costs) + 1}")
            costs += _by_recursion(problem, paths) if alone else _by_solver(problem, paths)
    except TimeUp:  # a smaller sample is still a sample
        if len(costs) < _FEWEST:
            raise
    half = 1.96 * float(np.std(costs, ddof=1)) / len(costs) ** 0.5
    notes.append(
        f"The wait-and-see cost is a mean of {len(costs)} sampled scenarios, "
        f"±{float(f'{half:.3g}'):,g} at 95 %."
    )
    return float(np.mean(costs))


def _batches(sample: ScenarioTree, size: int) -> Iterator[ScenarioTree]:
    count = len(sample.leaves)
    nodes = np.arange(len(sample)).reshape(-1, count)
    for start in range(0, count, size):
        info = [own[start : start + size] for own in sample.flags]
        draws = take(sample.draws, nodes[:, start : start + size].ravel())
        yield fan(sample.process, np.full(len(info[0]), 1 / len(info[0])), info, draws)


def _by_recursion(problem: Problem, path: ScenarioTree) -> list[float]:
    if foreseen := family_of(problem).foreseen:
        with suppress(*Refusal):
            if (cost := optimum_by_recursion(foreseen(problem, path))) is not None:
                return [cost]
    return _by_solver(problem, path)


def _by_solver(problem: Problem, paths: ScenarioTree) -> list[float]:
    plan = follow(system_of(problem), paths, _solved(problem, paths)[1])
    return list(plan.along_paths(plan.cost)[0].tolist())


def _solved(problem: Problem, tree: ScenarioTree) -> tuple[float, Policy]:
    from asipyomo.modeling.build import own_model

    result = solve_model(own_model(problem, tree=tree), seconds_left(), unchanged=True)
    if result.interrupted:
        raise KeyboardInterrupt
    if result.status != "optimal" and seconds_left() <= 0:
        raise TimeUp
    if result.status != "optimal" or result.objective is None or result.policy is None:
        raise UnsupportedError(f"the wait-and-see problem ended with status {result.status}.")
    return result.objective, result.policy
