"""The commands that run many solves: bench and sweep."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from asipyomo.cli import options as o
from asipyomo.cli.instance_names import read_all
from asipyomo.cli.output import say, show_json, show_table
from asipyomo.core.errors import InputError, TooLargeError
from asipyomo.core.route import AUTO
from asipyomo.core.runtime.files import output_path
from asipyomo.core.runtime.progress import log
from asipyomo.io.instances import load, parse_value

HardLimit = Annotated[
    float | None,
    typer.Option(
        help="Seconds until a run is killed; by default 1.5 times the time limit plus 60."
    ),
]
Memory = Annotated[float, typer.Option(help="Megabytes at which a run is killed.")]
Workers = Annotated[int, typer.Option(help="Local runs at a time.")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
DaskWait = Annotated[float, typer.Option(help="Seconds to wait while Dask has no worker.")]
_MOST_CELLS = 100_000
_TEXTS = {"instance", "message", "options", "run", "fault", "violated"}
_TEXTS |= {"solver", "solver_version", "binary", "binary_hash"}

Out = Annotated[Path, typer.Option(help="The CSV file of rows; the same command resumes it.")]


@contextmanager
def _resumable(out: Path) -> Iterator[None]:
    from asipyomo.analysis.bench.isolation import RunsFailed

    try:
        yield
    except RunsFailed as failure:
        kept = f" The finished runs are in {out}; the same command resumes." if out.exists() else ""
        say(f"Error: {failure}{kept}", error=True)
        raise typer.Exit(4) from None
    except KeyboardInterrupt:
        say(f"The finished runs are in {out}. Run the same command again to resume.", error=True)
        raise


def _typed(rows: list[dict[str, str]], names: Iterable[str] = ()) -> list[dict[str, Any]]:
    """The rows with their numbers read; only the columns with these `names`, if any are given."""
    return [{name: _value(name, row[name]) for name in names or row} for row in rows]


def _value(column: str, cell: str) -> Any:
    return cell if column in _TEXTS else parse_value(cell) if cell else None


def bench(
    instances: Annotated[
        list[str] | None,
        typer.Argument(
            help="Files, folders, or names or tiers of the suite; by default 'trivial'."
        ),
    ] = None,
    formulation: Annotated[
        list[str] | None, typer.Option(help="By default each tree formulation.")
    ] = None,
    solver: Annotated[
        list[str] | None,
        typer.Option(help="A Pyomo solver, or the path of a program; by default highs."),
    ] = None,
    option_sets: Annotated[
        list[str] | None,
        typer.Option("--options", metavar="A=1,B=2", help="A set of solver options, or 'default'."),
    ] = None,
    seed: Annotated[list[int] | None, typer.Option(help="A seed for the solver.")] = None,
    changes: o.Set = None,
    out: Out = Path("bench.csv"),
    plot: Annotated[
        Path | None, typer.Option(help="The performance profile; by default beside --out.")
    ] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for the solver.")] = 60,
    hard_limit: HardLimit = None,
    memory_limit: Memory = 4000,
    workers: Workers = 1,
    dask: Dask = None,
    dask_wait: DaskWait = 30,
    as_json: o.Json = False,
) -> None:
    """Benchmark solvers against known optima. Repeat a flag to compare its values."""
    from asipyomo.analysis.bench import benchmark
    from asipyomo.analysis.bench.runner import Settings
    from asipyomo.io.plots import canvas, charts

    settings = Settings(out, time_limit, hard_limit, memory_limit, workers, dask, dask_wait)
    plot = output_path(plot or out.with_suffix(".png"), canvas.ENDINGS)
    problems = read_all(instances or ["trivial"], changes)
    sets = [o.option_set(text) for text in option_sets or [""]]
    with _resumable(out):
        rows = benchmark.bench(
            problems, settings, formulation or (), solver or ["highs"], sets, seed or [0]
        )
    if times := benchmark.solve_times(rows):
        canvas.save_figure(charts.profile(times), plot)
    wrong = [row for row in rows if row["wrong"] == "true"]
    if as_json:
        show_json({"runs": _typed(rows), "summary": benchmark.summary(rows)})
    else:
        figures = ("status", "objective", "error", "nodes", "solve_seconds")
        brief = _typed(rows, ("instance", *benchmark.CONFIGURATION, "seed", *figures))
        show_table([{**row, "error": row["error"] and f"{row['error']:.1e}"} for row in brief])
        say(f"\nGeometric means of solve time, shifted by {benchmark.SHIFT:g} s:")
        show_table(benchmark.summary(rows))
        for row in wrong:
            fault = row["fault"] or f"it says {row['status']}; the optimum is {row['optimum']}"
            say(f"WRONG: {row['solver']} on {row['instance']} ({row['formulation']}): {fault}.")
    say(f"Wrote {out} and {plot}." if times else f"Wrote {out}.", error=True)
    raise typer.Exit(int(bool(wrong)))


def sweep(
    file: o.File,
    grid: Annotated[
        list[str], typer.Option(metavar="KEY=V1,V2", help="The values of one key; repeat for more.")
    ],
    changes: o.Set = None,
    method: o.Method = AUTO,
    formulation: o.Formulation = None,
    out: Out = Path("sweep.csv"),
    time_limit: Annotated[float, typer.Option(help="Seconds for each solve.")] = 60,
    hard_limit: HardLimit = None,
    memory_limit: Memory = 4000,
    workers: Workers = 1,
    dask: Dask = None,
    dask_wait: DaskWait = 30,
    as_json: o.Json = False,
) -> None:
    """Solve a grid of parameter values into one table."""
    from asipyomo.analysis.bench import sweep as sweeping
    from asipyomo.analysis.bench.runner import Settings

    settings = Settings(out, time_limit, hard_limit, memory_limit, workers, dask, dask_wait)
    axes: dict[str, list[Any]] = {}
    for key, text in (o.split(entry, "--grid") for entry in grid):
        values = parse_value(f"[{text}]")
        if key in axes or not text:
            raise InputError(f"--grid needs each key once, with its values; see {key!r}.")
        axes[key] = (
            values if isinstance(values, list) else [parse_value(word) for word in text.split(",")]
        )
    if (cells := math.prod(map(len, axes.values()))) > _MOST_CELLS:
        raise TooLargeError(
            f"The grid has {cells:,} cells, and the most is {_MOST_CELLS:,}. "
            "Take fewer values, or split the sweep."
        )
    points = [dict(zip(axes, values)) for values in product(*axes.values())]
    problems: list[tuple[dict[str, Any], Any]] = []
    for point in points:
        log.info(f"reading cell {len(problems) + 1:,} of {cells:,}")
        problems.append((point, load(file, **o.assignments(changes) | point)))
    with _resumable(out):
        rows = sweeping.sweep(problems, settings, method, formulation)
    if as_json:
        show_json(_typed(rows))
    else:
        show_table(_typed(rows, (*axes, "status", "objective", "first_order", "message")))
    say(f"Wrote {out}.", error=True)
