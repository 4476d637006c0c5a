"""Information on orders in the pipeline: Jakšič and Marinč."""

from functools import partial

from asipyomo.core.errors import UnsupportedError
from asipyomo.core.family import Family
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.route import Deferred, dynamic_program, myopic_policy
from asipyomo.families.pipeline import dp
from asipyomo.families.pipeline.problem import MODEL_KEYS, PipelineProblem
from asipyomo.families.pipeline.system import PipelineSystem
from asipyomo.modeling.tree.route import big_m_route


def _windows(problem: PipelineProblem, longest: int | None) -> tuple[str, dict[int, Problem]]:
    """The problems from no information, a delay of the whole lead time, to full information."""
    if any(problem.pipeline_orders):
        raise UnsupportedError(
            "pipeline_orders belong to one info_delay. Remove them to compare delays."
        )
    delays = range(problem.lead_time, -1, -1)[: None if longest is None else longest + 1]
    return "info_delay", {m: problem.replace(info_delay=m, pipeline_orders=None) for m in delays}


def _mean_value(problem: PipelineProblem) -> Problem:
    return problem.replace(
        demand=[demand.whole_mean for demand in problem.demands],
        capacity=Distribution.of(problem.capacity).whole_mean,
    )


_ROUTES = (
    dynamic_program(MODEL_KEYS, dp.require, dp.solve),
    big_m_route(MODEL_KEYS, "families.pipeline.formulations", rows="segments"),
    myopic_policy(MODEL_KEYS, partial(dp.require, myopic=True), partial(dp.solve, myopic=True)),
)

Family(
    problem=PipelineProblem,
    system=PipelineSystem,
    routes=_ROUTES,
    mean_value=_mean_value,
    windows=_windows,
    tables={"jaksic-marinc": Deferred("families.pipeline.published", "jaksic_marinc")},
).register()
