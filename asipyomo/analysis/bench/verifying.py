"""Judges a solution file from any solver."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from asipyomo.analysis.bench import suite
from asipyomo.analysis.bench.judging import excess
from asipyomo.analysis.bench.model_files import ModelFile
from asipyomo.analysis.bench.solu import listed_beside
from asipyomo.analysis.bench.solution_files import Solution
from asipyomo.analysis.bench.suite import Reference
from asipyomo.analysis.models import build_model
from asipyomo.core.errors import InputError
from asipyomo.core.family import family_of
from asipyomo.core.problem.base import Problem
from asipyomo.core.route import LATTICE, Refusal
from asipyomo.core.tolerances import AGREEMENT
from asipyomo.modeling.export import prepare
from asipyomo.modeling.solver.violations import Violation


@dataclass(frozen=True)
class Verdict:
    solution: Solution
    objective: float | None
    violations: list[Violation]
    reference: Reference | None
    formulation: str | None
    rounding: float = 0.0  # how far the digits that the file lacks may have moved the objective

    @property
    def misstates_objective(self) -> bool:
        claimed = self.solution.objective
        if claimed is None or self.objective is None:
            return False
        return abs(claimed - self.objective) > AGREEMENT * max(abs(claimed), 1) + self.rounding

    @property
    def feasible(self) -> bool:
        return self.objective is not None and all(own.is_allowed for own in self.violations)

    def to_dict(self) -> dict[str, Any]:
        reference, worst = self.reference, self.violations[0] if self.violations else None
        gap = None
        if reference and self.objective is not None and not reference.infeasible:
            gap = excess(self.objective, reference.best)
        return {
            "feasible": self.feasible,
            "objective": self.objective,
            "claimed_objective": self.solution.objective,
            "misstates_objective": self.misstates_objective,
            "optimum": reference and reference.optimum,
            "best": reference and reference.best,
            "bound": reference and reference.bound,
            "reference": reference and reference.known,
            "gap": gap,
            "violation": worst.size if worst else 0.0,
            "violated": [own.name for own in self.violations if not own.is_allowed],
            "formulation": self.formulation,
        }

    def sentences(self) -> list[str]:
        if self.objective is None:
            return [self._without_values()]
        broken = [own for own in self.violations if not own.is_allowed]
        worst = max((own.size for own in self.violations), default=0)
        lines = [f"Infeasible: {own.text}." for own in broken]
        lines = lines or [f"Feasible; the worst violation is {worst:.2g}."]
        lines.append(f"The objective is {self.objective:.10g}. {self._distance(self.objective)}")
        if broken and worst <= 2 * self.solution.rounding:
            lines.append(
                "The file has only six digits of each value, which may be the cause. Let HiGHS "
                "write its default style."
            )
        if self.misstates_objective:
            claimed = self.solution.objective
            lines.append(f"The file claims {claimed:.10g}, which is not what its values cost.")
        return lines

    def _without_values(self) -> str:
        if not self.solution.says_infeasible:
            return "The file holds no solution."
        claim = "The file says that the model is infeasible"
        if self.reference is None:
            return f"{claim}, which could not be checked."
        if self.reference.infeasible:
            return f"{claim}, and that is right."
        return f"{claim}, but it has a solution that costs {self.reference.best:.10g}."

    def _distance(self, objective: float) -> str:
        if (reference := self.reference) is None:
            return "The optimum is not known."
        if reference.infeasible:
            return "The model is known to be infeasible."
        gap = excess(objective, reference.best)
        side = "above" if gap > 0 else "below"
        place = "equals" if abs(gap) <= AGREEMENT else f"is {100 * abs(gap):.3g} % {side}"
        if reference.optimum is None:
            return f"It {place} the best known value, {reference.best:.10g}."
        return f"It {place} the optimum, {reference.best:.10g} ({reference.known})."


def verify_file(path: Path, solution: Solution) -> Verdict:
    """Against an exported model, with the reference of a .solu file beside it."""
    return _verdict(ModelFile.read(path), solution, listed_beside(path), None)


def verify_problem(
    problem: Problem, solution: Solution, formulation: str | None, time_limit: float
) -> Verdict:
    """Verify a solution against `formulation`, or the smallest with all of the file's names."""
    names = [formulation] if formulation else suite.formulations_for(problem)[::-1]
    if not formulation and LATTICE in family_of(problem).formulations:
        names = [LATTICE] if any(k.startswith("flow") for k in solution.values or ()) else names
    for name in names:
        prepare(model := build_model(problem, name), changed=False)  # type: ignore[arg-type]
        file = ModelFile.of(model)
        if solution.in_order is None:
            if not file.unknown(solution.values or {}):
                break
        elif len(solution.in_order) in (len(file.columns), len(file.columns) - 1):
            file = _best_ordered([file, ModelFile.of(model, "lp")], solution.in_order)
            break
    try:
        verdict = _verdict(file, solution, None, name)
    except InputError as error:
        mend = "Check the instance, and that --formulation is the one that was exported."
        raise InputError(f"{error} {mend}") from None
    return replace(verdict, reference=_reference(problem, name, time_limit))


def _best_ordered(files: list[ModelFile], values: list[float]) -> ModelFile:
    """MPS and LP files order the columns differently. In the one meant, the fewest rows break."""
    x = np.array(values)
    fitting = [file for file in files if len(file.columns) == len(x)]
    return min(fitting, key=lambda file: file.program.broken_rows(x).sum(), default=files[0])


def _reference(problem: Problem, formulation: str, seconds: float) -> Reference | None:
    if reference := suite.reference_for(problem, formulation):
        return reference
    problem = suite.as_modelled(problem, formulation)
    try:
        return suite.reference_by(problem, suite.formulations_for(problem)[0], seconds)
    except Refusal:
        return None


def _verdict(
    file: ModelFile, solution: Solution, reference: Reference | None, formulation: str | None
) -> Verdict:
    values = solution.values if solution.in_order is None else file.named(solution.in_order)
    if values is None:
        return Verdict(solution, None, [], reference, formulation)
    objective, found = file.judge(values)
    terms = float(np.abs(file.program.cost * file.vector(values)).sum())
    return Verdict(solution, objective, found, reference, formulation, solution.rounding * terms)
