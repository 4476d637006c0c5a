"""Runs a program of HiGHS or SCIP on an MPS file, and reads its log and its solution."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asipyomo.analysis.bench.isolation import Row
from asipyomo.analysis.bench.solution_files import Solution, parse
from asipyomo.analysis.bench.solvers import Solver

MODEL, _OPTIONS, _SOLUTION = "model.mps", "options.set", "model.sol"


@dataclass(frozen=True)
class _Dialect:
    """How to run one program, and find its `figures` and any `complaint` in its log."""

    arguments: tuple[str, ...]
    figures: dict[str, str]
    complaint: str


_DIALECTS = {
    "highs": _Dialect(
        ("--options_file", _OPTIONS, "--solution_file", _SOLUTION, "--model_file", MODEL),
        {
            "message": r"^\s*(?:Model\s+status\s*:|Status)\s+(.+)",
            "bound": r"^\s*Dual bound\s+(\S+)",
            "nodes": r"^\s*Nodes\s+(\d+)$",
            "seconds": r"^\s*(?:Timing|HiGHS run time\s*:)\s+([\d.]+)",
            "solver_version": r"Running HiGHS (\S+)",
        },
        r"^ERROR.*",
    ),
    "scip": _Dialect(
        ("-s", _OPTIONS, "-c", f"read {MODEL} optimize write solution {_SOLUTION} quit"),
        {
            "message": r"^SCIP Status\s*:.*\[(.+)\]",
            "bound": r"^Dual Bound\s*:\s*(\S+)",
            "nodes": r"^Solving Nodes\s*:\s*(\d+)",
            "seconds": r"^Solving Time \(sec\)\s*:\s*(\S+)",
            "solver_version": r"SCIP version (\S+)",
        },
        r"^.*(?:unknown parameter|ERROR).*",
    ),
}


def call(
    solver: Solver, folder: Path, options: dict[str, Any], seconds: float
) -> tuple[Row, Solution]:
    """Run the program on the `MODEL` in `folder`. Raise `RuntimeError` if it fails."""
    dialect = _DIALECTS[solver.brand.name]
    written = {
        key: str(value).lower() if isinstance(value, bool) else value
        for key, value in {str(solver.brand.seconds): seconds, **options}.items()
    }
    (folder / _OPTIONS).write_text("".join(f"{key} = {value}\n" for key, value in written.items()))
    command = [str(solver.executable), *dialect.arguments]
    ran = subprocess.run(
        command, cwd=folder, input=b"", stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    log = ran.stdout.decode(errors="replace").replace("\r", "")
    found = {key: re.findall(own, log, re.MULTILINE) for key, own in dialect.figures.items()}
    complaint = re.search(dialect.complaint, log, re.MULTILINE)
    if not found["message"] or (complaint and "parameter" in complaint[0]):
        last = complaint[0] if complaint else log.strip().rpartition("\n")[2]
        raise RuntimeError(f"{solver.executable} ended with code {ran.returncode}: {last}")
    row: Row = {key: own[-1] for key, own in found.items() if own}
    row |= {key: float(row[key]) for key in ("bound", "nodes", "seconds") if key in row}
    path = folder / _SOLUTION
    solution = parse(path.read_text(errors="replace")) if path.exists() else Solution()
    if solution.values is not None and row["message"] == "Optimal":  # an LP logs no bound
        row.setdefault("bound", solution.objective)
    return row | {"objective": None if solution.values is None else solution.objective}, solution
