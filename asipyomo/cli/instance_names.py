"""Instances as a command is given them: files, folders, and the names or tiers of the suite."""

from pathlib import Path

from asipyomo.cli.options import read
from asipyomo.core.errors import InputError, suggestion
from asipyomo.core.problem.base import Problem
from asipyomo.core.runtime.files import bundled
from asipyomo.io.instances import MODEL_ENDINGS


def read_all(
    given: list[str], changes: list[str] | None, rules: list[str] | None = None
) -> dict[str, Problem]:
    """By name, the problems that these words stand for, each with the `changes` of ``--set``."""
    return {name: read(path, changes, rules) for name, path in _files(given).items()}


def _files(given: list[str]) -> dict[str, Path]:
    """A word of the suite wins over a folder of that name, unless the folder holds instances."""
    found: dict[str, Path] = {}
    for entry in given:
        path = Path(entry)
        inside = [file for file in sorted(path.glob("*")) if file.suffix in (".toml", ".json")]
        if entry.lower().endswith(MODEL_ENDINGS) and not inside:
            raise InputError(
                f"{entry} is a model for a solver, which only `verify` takes. Give instance files "
                "(.toml, .json, .csv or .xlsx), folders of them, or names or tiers of the suite."
            )
        if inside:
            found |= {str(file): file for file in inside}
        elif path.is_file() or (path.suffix and not path.is_dir()):
            found[entry] = path
        else:
            found |= {name: bundled("suite", f"{name}.toml") for name in _in_suite(entry)}
    return found


def _in_suite(word: str) -> list[str]:
    from asipyomo.analysis.bench import suite

    if names := suite.members(word):
        return names
    if Path(word).is_dir():
        raise InputError(f"There are no .toml or .json instances in {word}.")
    words = dict.fromkeys(row[key] for key in ("tier", "name") for row in suite.index().values())
    raise InputError(
        f"{word!r} is no file, and not in the suite. {suggestion(word, ['suite', *words])}"
    )
