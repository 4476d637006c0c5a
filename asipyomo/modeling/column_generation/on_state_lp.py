"""The user's rows on the items' state-action LPs, as one linear program for HiGHS.

The columns are the user's own variables and each item's flows. The rows are the user's, with
each measure written out in flows, and each item's balance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.tolerances import FLOW_TOLERANCE
from asipyomo.modeling.column_generation.rows import Constraints
from asipyomo.modeling.solver.highs import UNBOUNDED, Job, Outcome, Solver
from asipyomo.modeling.solver.program import Program, power_of_two
from asipyomo.modeling.state_lp.model import FlowPolicy, StateLP

TIGHT = {
    "primal_feasibility_tolerance": FLOW_TOLERANCE,
    "dual_feasibility_tolerance": FLOW_TOLERANCE,
}


@dataclass(frozen=True)
class Flows:
    """An optimum. `bound` comes from the `duals` alone, unless the user has integers."""

    objective: float
    bound: float
    duals: Array
    own: Array
    items: list[FlowPolicy]


def solve(
    rows: Constraints,
    networks: Sequence[StateLP],
    solver: Solver,
    deterministic: Sequence[bool] = (),
) -> Flows | Outcome:
    """An `Outcome` says that there is no optimum. A `deterministic` item takes one arc a state."""
    program, count = _program(rows, networks), len(rows.own.cost)
    ends = np.cumsum([count, *(network.arc_count for network in networks)])
    for network, first, wanted in zip(networks, ends.tolist(), deterministic):
        if wanted:
            program = _with_one_arc_a_state(program, network, first)
    unit = float(power_of_two(np.abs(program.cost).max() or 1.0)) / 4096
    program = program.with_cost(program.cost / unit)
    (outcome,) = solver.run_all([Job(program, unit=unit, what="the lattice with the user's rows")])
    searched = unit * outcome.bound + program.offset
    if program.integer.any() and outcome.x is not None:
        fixed = program.fixing(program.integer, np.rint(outcome.x)).relaxed()
        job = Job(fixed, unit=unit, what="the same with its integers fixed")
        (outcome,) = solver.run_all([job], urgent=True)
    if outcome.status == "unbounded":
        raise InputError(UNBOUNDED)
    if outcome.x is None or outcome.duals is None:
        return outcome
    duals = rows.signed(unit * outcome.duals[: len(rows)])
    own, *flows, _ = np.split(outcome.x, ends)
    items = []
    for network, flow, prices in zip(networks, flows, rows.prices(duals)):
        if (found := network.followed(flow * network.discounting(), prices, solver)) is None:
            return Outcome("stopped")
        items.append(found)
    bound = rows.rest(duals) + sum(item.least for item in items)
    objective = unit * outcome.bound + program.offset
    return Flows(objective, searched if program.integer.any() else bound, duals, own, items)


def _program(rows: Constraints, networks: Sequence[StateLP]) -> Program:
    """A column is a probability, without the discounting that the flows carry."""
    whole = rows.given([network.outcomes()[1] for network in networks])
    balances, entering = [], []
    for network, matrix, cost in zip(networks, rows.items, rows.costs):
        scale = sparse.diags_array(network.discounting())
        of_flows, own = network.outcomes()[0] @ scale, network.program()
        whole = whole.with_columns(matrix @ of_flows, of_flows.T @ cost, np.inf)
        balances.append(
            sparse.diags_array(1 / network.discounting(of_states=True)) @ own.matrix @ scale
        )
        entering.append(own.row_lower)
    none, start = sparse.csr_array((0, len(rows.own.cost))), np.concatenate(entering)
    return whole.with_rows(sparse.block_diag([none, *balances], format="csr"), start, start)


def _with_one_arc_a_state(program: Program, network: StateLP, first: int) -> Program:
    """Add a binary z for each arc: its flow is at most z, and a state's z sum to at most 1.

    The network's flows begin at column `first`.
    """
    width, count = len(program.cost), network.arc_count
    flow, binary = (sparse.eye_array(count, width + count, k=k) for k in (first, width))
    leaving = (network.program().matrix > 0) @ binary
    limits = np.append(np.zeros(count), np.ones(leaving.shape[0]))
    rows = sparse.vstack([flow - binary, leaving], format="csr")
    return program.with_rows(rows, np.full(len(limits), -np.inf), limits)
