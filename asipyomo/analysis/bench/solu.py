"""A folder of models with their references, in the conventions of MIPLIB.

The .solu file has a line for each model: ``=opt= NAME VALUE`` for an optimum, ``=best= NAME VALUE``
for a best known value, ``=inf= NAME`` for an infeasible model and ``=unkn= NAME`` for the rest.
"""

import gzip
import math
import re
import tempfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from asipyomo.analysis.bench import suite
from asipyomo.analysis.bench.suite import Reference
from asipyomo.analysis.models import build_model
from asipyomo.core.errors import InputError, UnsupportedError, warn
from asipyomo.core.problem.base import Problem
from asipyomo.core.runtime.files import write_text
from asipyomo.core.runtime.progress import log
from asipyomo.modeling import export

SOLU = "asipyomo.solu"


def export_folder(problems: Mapping[str, Problem], folder: Path, formulation: str | None) -> int:
    """Returns how many models were written. Lines on other models stay in the .solu file."""
    names = {given: model_name(given) for given in problems}
    for name in {name for name in names.values() if [*names.values()].count(name) > 1}:
        raise InputError(f"Two instances would both be called {name}. Rename one of the files.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder, or a name that ends in .mps or .lp.")
    for given, problem in problems.items():  # before anything is written
        if _namesakes(folder, names[given]):
            with suppress(UnsupportedError):
                require_same_model(_model(problem, formulation)[1], folder, names[given])
    refusals = []
    for given, problem in problems.items():
        log.info(f"writing {names[given]}")
        try:
            own, model = _model(problem, formulation)
        except UnsupportedError as refusal:
            refusals.append(f"{given}: {refusal}")
            continue
        line = _line(names[given], suite.reference_for(problem, own))
        folder.mkdir(parents=True, exist_ok=True)
        export.write(model, folder / f"{names[given]}.mps.gz", names[given])
        _put(folder / SOLU, names[given], line)
    if len(refusals) == len(problems):
        raise UnsupportedError(refusals[0])
    for reason in refusals:
        warn(f"Left out {reason}")
    return len(problems) - len(refusals)


def _model(problem: Problem, formulation: str | None) -> tuple[str, Any]:
    """The formulation, which is the strongest unless one is given, and the model in it."""
    own = formulation or suite.formulations_for(problem)[0]
    model = build_model(problem, own)  # type: ignore[arg-type]
    export.prepare(model, changed=False)
    return own, model


def _namesakes(folder: Path, name: str) -> list[Path]:
    """The model files for which a line of the .solu file with this name would speak."""
    return [path for ending in export.ENDINGS if (path := folder / f"{name}{ending}").is_file()]


def require_same_model(model: Any, folder: Path, name: str) -> None:
    """Refuse a folder in which another model has this name."""
    for path in _namesakes(folder, name):
        with tempfile.TemporaryDirectory() as scratch:
            export.write(model, new := Path(scratch, path.name), name)
            if _text(new) != _text(path):
                raise InputError(
                    f"{path} is another model of the same name, or another formulation of this "
                    "one. Rename the instance, choose another folder, or delete that file."
                )


def _text(path: Path) -> bytes | None:
    """A file's text, or None if it cannot be read or unpacked."""
    with suppress(OSError, EOFError, zlib.error):
        data = path.read_bytes()
        return gzip.decompress(data) if path.suffix == ".gz" else data
    return None


def model_name(given: str | Path) -> str:
    """A model file's name without the folder, the endings and any spaces."""
    stem = re.sub(r"(?i)\.(toml|json|csv|tsv|xlsx|mps|lp)(\.gz)?$", "", Path(given).name)
    return re.sub(r"[^\w.+-]", "_", stem, flags=re.ASCII)


def _line(name: str, reference: Reference | None) -> str:
    if reference is None or reference.infeasible:
        return f"{'=inf=' if reference else '=unkn='} {name}"
    return f"{'=best=' if reference.optimum is None else '=opt='} {name} {reference.best:.12g}"


def _put(path: Path, name: str, line: str) -> None:
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    own = [line if other.split()[1:2] == [name] else other for other in lines]
    write_text(path, "\n".join(own if line in own else [*own, line]) + "\n")


def listed_beside(model: Path) -> Reference | None:
    """What a .solu file in the model's folder says about it."""
    for path in sorted(model.parent.glob("*.solu")):
        for line in path.read_text("utf-8", "replace").splitlines():
            kind, name, value = [*line.split(), "", "", ""][:3]
            with suppress(ValueError):
                if name == model_name(model) and kind in ("=opt=", "=best=", "=inf="):
                    best = math.inf if kind == "=inf=" else float(value)
                    if kind == "=best=":
                        return Reference(suite.BEST_KNOWN, best, -math.inf)
                    return Reference(f"by {path.name}", best, best)
    return None
