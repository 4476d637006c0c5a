"""Solves a model whose blocks have no tree, and writes the answer into it."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asipyomo.core.errors import UnsupportedError
from asipyomo.core.problem.base import may_randomize
from asipyomo.core.result import Certificate, Result, timings_since
from asipyomo.core.runtime.progress import deadline
from asipyomo.modeling.column_generation.conflict import in_conflict
from asipyomo.modeling.column_generation.item import Item
from asipyomo.modeling.column_generation.on_state_lp import TIGHT
from asipyomo.modeling.column_generation.optimum import Optimum, optimum
from asipyomo.modeling.column_generation.reading import Reading, read
from asipyomo.modeling.solver import suffixes
from asipyomo.modeling.solver.conflicts import shadow_prices
from asipyomo.modeling.solver.highs import Solver
from asipyomo.modeling.tree.layout import layouts

_MOST_NAMED = 6  # rows of a conflict


def require_one_kind(model: Any, items: Sequence[Item]) -> None:
    if layouts(model) or len({item.formulation for item in items}) > 1:
        raise UnsupportedError(
            "The model's items have formulations that cannot be solved together. Give all of them "
            "a tree, or all 'lattice', or all 'policy-mix'."
        )


def solve_items(model: Any, items: Sequence[Item], options: Mapping[str, Any] | None) -> Result:
    require_one_kind(model, items)
    began, first = time.perf_counter(), items[0]
    alone = first.block is model and not first.variables and _is_bare(first)
    if alone and first.network and (result := first.network.solve(model, options)):
        first.policy = result.policy
        return result
    reading = read(model, items)
    for row in np.flatnonzero(reading.rows.too_fine)[:1].tolist():
        raise UnsupportedError(
            f"The limit of {reading.labels[row]} is too close to 0 for the {first.formulation} "
            "formulation. Use 0, a larger limit, or a tree."
        )
    seconds, rooms = time.perf_counter() - began, [item.room for item in items]
    solver, networks = Solver({**(TIGHT if first.network else {}), **(options or {})}), None
    as_built = all(item.built.bound == room.bound for item, room in zip(items, rooms))
    if first.network:
        rooms = [replace(room, surplus=room.given) for room in rooms]
        networks = [
            item.network if as_built and item.network else room.network()
            for item, room in zip(items, rooms)
        ]
    suffixes.forget(model)
    found = optimum(reading.rows, rooms, solver, networks)
    if found.answer and not as_built:
        found.answer = replace(found.answer, flows=None)
    result = _loaded(model, items, reading, found)
    if found.infeasible:
        named = np.flatnonzero(in_conflict(reading.rows, reading.names, rooms, solver)).tolist()
        labels = [reading.labels[row] for row in named]
        more = f", and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
        note = f"No policy meets {'these rows together' if labels[1:] else 'this row'}: "
        conflicts = tuple(dict.fromkeys(reading.names[row] for row in named))
        result = replace(
            result, conflicts=conflicts, notes=(f"{note}{', '.join(labels[:_MOST_NAMED])}{more}.",)
        )
    elif result.status == "no-solution" and not result.notes:
        result = replace(result, notes=(solver.why_stopped(),))
    return replace(result, timings=timings_since(began, seconds), interrupted=solver.interrupted)


def _is_bare(item: Item) -> bool:
    return not (item.built.given or item.room.given or may_randomize(item.problem))


def _loaded(model: Any, items: Sequence[Item], reading: Reading, found: Optimum) -> Result:
    transfer, rows, answer = reading.transfer, reading.rows, found.answer
    sense = transfer.sense
    bound = min(found.bound, answer.objective if answer else math.inf)
    result = Result(
        status="infeasible" if found.infeasible else "no-solution",
        bound=sense * bound + 0.0 if math.isfinite(bound) and not found.infeasible else None,
        notes=tuple(dict.fromkeys([*found.notes, *_remarks(items, reading, found)])),
        maximises=sense < 0,
    )
    if (proof := found.proof) and proof.subs and (found.infeasible or result.bound is not None):
        priced = rows.without_objective() if found.infeasible else rows
        least = [q.solution.value for q in proof.subs]
        zeros = any(own.any() for own in rows.zeros)
        parts = priced.prices(proof.duals), least, priced.rest(proof.duals), found.converged, zeros
        result = replace(result, certificate=Certificate(*parts))
        if found.converged and not found.infeasible:
            duals = (proof.duals / rows.size)[: len(transfer.program.row_lower)]
            suffixes.fill(model, transfer, duals, reduced_costs=False)
            if not zeros:  # a limit of 0 has no finite price
                result = replace(result, shadow_prices=shadow_prices(transfer, sense * duals))
    transfer.unload()
    if answer is None:
        for item in items:
            item.load(None, None)
        return result
    with deadline(None):
        policies = answer.policies()
    for column, value in zip(reading.own.tolist(), answer.own.tolist()):
        if not transfer.variables[column].fixed:
            transfer.variables[column].set_value(value + 0.0, skip_validation=True)
    for k, item in enumerate(items):
        item.load(
            answer.outcomes[k],
            policies[k],
            answer.flows[k] if answer.flows else None,
        )
    return replace(
        result,
        status="optimal" if found.proven else "feasible",
        objective=sense * answer.objective + 0.0,
        expected_cost=sum(float(outcome[0]) for outcome in answer.outcomes),
        policy=policies[0] if len(items) == 1 else None,
        notes=() if found.proven else result.notes,
    )


def _remarks(items: Sequence[Item], reading: Reading, found: Optimum) -> list[str]:
    """Say why there is a gap to the bound."""
    if found.infeasible or found.bound == -math.inf:
        return []
    if reading.rows.own.integer.any() and items[0].network is None:
        return [
            "With integer variables of your own, policy-mix proves no more than the bound without "
            "them. The lattice can prove the optimum."
        ]
    if not found.converged or all(may_randomize(item.problem) for item in items):
        return []
    mend = "A policy that tosses coins reaches the bound: set randomized_policy = true."
    if found.answer is None:
        return [
            f"No policy without coins was found that meets every row; there may be none. {mend}"
        ]
    gap = (found.answer.objective - found.bound) / (abs(found.bound) or 1.0)
    return [
        f"This policy tosses no coin. No policy is better by more than {100 * gap:.2g} %. {mend}"
    ]
