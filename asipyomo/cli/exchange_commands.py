"""The commands for a solver that runs elsewhere: export and verify."""

from pathlib import Path
from typing import Annotated

import typer

from asipyomo.analysis import models
from asipyomo.cli import options as o
from asipyomo.cli.instance_names import read_all
from asipyomo.cli.output import say, show_json
from asipyomo.core.errors import InputError, counted, naming
from asipyomo.core.numbers import argument
from asipyomo.core.route import LATTICE
from asipyomo.core.runtime.files import output_path
from asipyomo.io.decoding import decode, read_bytes
from asipyomo.io.instances import MODEL_ENDINGS

_LARGEST_SOLUTION = 2e9  # bytes


def export(
    instances: Annotated[
        list[str], typer.Argument(help="Files, folders, or names or tiers of the suite.")
    ],
    out: Annotated[
        Path,
        typer.Argument(help="A name ending in .mps or .lp, with .gz to compress; or a folder."),
    ],
    changes: o.Set = None,
    formulation: o.Formulation = None,
    rules: o.Rules = None,
) -> None:
    """Write a model as a file that any solver reads, or many into a folder with a .solu file."""
    from asipyomo.analysis.bench import solu, suite
    from asipyomo.modeling import export as files

    to_file = out.name.lower().endswith(MODEL_ENDINGS)
    one_file = len(instances) == 1 and Path(instances[0]).is_file()
    if one_file and out.suffix and not out.is_dir():  # a mistyped ending is no folder
        output_path(out, MODEL_ENDINGS)
    problems = read_all(instances, changes, rules)
    if to_file and len(problems) > 1:
        raise InputError(f"{len(problems)} instances do not fit into {out}. Give a folder.")
    if to_file:
        ((name, problem),) = problems.items()
        output_path(out)
        if not formulation and suite.formulations_for(problem) == [LATTICE]:
            formulation = LATTICE
        files.prepare(model := models.build_model(problem, formulation), changed=False)
        if out.exists() and solu.listed_beside(out):  # its line would stay, and be wrong
            solu.require_same_model(model, out.parent, solu.model_name(out))
        files.write(model, out, solu.model_name(name))
        say(f"Wrote {out}.", error=True)
    else:
        count = solu.export_folder(problems, out, formulation)
        say(f"Wrote {counted(count, 'model')} and {solu.SOLU} into {out}.", error=True)


def verify(
    instance: Annotated[
        str, typer.Argument(help="An instance file, a name of the suite, or an exported model.")
    ],
    solution: Annotated[
        Path, typer.Argument(help="As HiGHS, SCIP or CBC wrote it; or names and values.")
    ],
    changes: o.Set = None,
    formulation: Annotated[
        str | None,
        typer.Option(help="The one that was exported; by default, the one whose names fit."),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(help="Seconds to find the optimum, where no recursion applies.")
    ] = 60,
    rules: o.Rules = None,
    as_json: o.Json = False,
) -> None:
    """Judge a solution from any solver: is it feasible, and how far is it from the optimum?"""
    from asipyomo.analysis.bench import solution_files, verifying

    exported = instance.lower().endswith(MODEL_ENDINGS)
    if exported and (changes or formulation or rules):
        raise InputError(
            "An exported model is judged as it is. Remove --set and --formulation, and any --rule."
        )
    problems = [] if exported else list(read_all([instance], changes, rules).values())
    if (count := len(problems)) > 1:
        raise InputError(f"{instance} stands for {count} instances. Name the one that was solved.")
    with naming(solution):
        read = solution_files.parse(decode(read_bytes(solution, _LARGEST_SOLUTION)))
    if exported:
        verdict = verifying.verify_file(Path(instance), read)
    else:
        seconds = argument("time_limit", time_limit)
        verdict = verifying.verify_problem(problems[0], read, formulation, seconds)
    if as_json:
        show_json(verdict.to_dict())
    else:
        say("\n".join(verdict.sentences()))
    raise typer.Exit(int(not verdict.feasible or verdict.misstates_objective))
