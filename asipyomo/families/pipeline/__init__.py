"""Information on orders in the pipeline: Jakšič and Marinč."""

from functools import partial

from asipyomo.core.errors import UnsupportedError
from asipyomo.core.family import Family, Formulation, Method, register
from asipyomo.core.problem.base import SIDE_KEYS, Problem
from asipyomo.core.process.distribution import Distribution
from asipyomo.families.pipeline import dp, on_demand
from asipyomo.families.pipeline.problem import MODEL_KEYS, PipelineProblem
from asipyomo.families.pipeline.system import PipelineSystem


def _windows(problem: PipelineProblem, longest: int | None) -> tuple[str, dict[int, Problem]]:
    """From no information, a delay of the whole lead time, towards full information."""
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


register(
    Family(
        problem=PipelineProblem,
        system=PipelineSystem,
        methods={
            "dp": Method("The dynamic program", MODEL_KEYS, dp.require, dp.solve),
            "heuristic": Method(
                "The myopic policy",
                MODEL_KEYS,
                partial(dp.require, myopic=True),
                dp.myopic,
                exact=False,
            ),
        },
        add_variables=on_demand.add_variables,
        formulations={"big-m": Formulation((*MODEL_KEYS, *SIDE_KEYS), on_demand.add_rows)},
        mean_value=_mean_value,
        windows=_windows,
        tables={"jaksic-marinc": on_demand.jaksic_marinc},
    )
)
