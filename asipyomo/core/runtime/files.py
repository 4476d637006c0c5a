"""Writing files without ever losing one, and finding those that ship with the package."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from asipyomo.core.errors import InputError

PathLike = str | os.PathLike[str]


def bundled(*parts: str) -> Path:
    """A file of ``instances/``, which a wheel carries inside the package."""
    package = Path(__file__).parents[2]
    inside = package / "_instances"
    return (inside if inside.is_dir() else package.parent / "instances").joinpath(*parts)


def output_path(path: PathLike, endings: Iterable[str] = ()) -> Path:
    """Check where output will go, before the work that it will hold is done."""
    target, allowed = Path(path), tuple(endings)
    if allowed and not target.name.lower().endswith(allowed):
        raise InputError(
            f"Cannot tell the format of {target}. End its name in {' or '.join(allowed)}."
        )
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it first.")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only once it is complete."""
    target = output_path(path).resolve()
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".asipyomo-") as folder:
            scratch = Path(folder) / target.name
            yield scratch
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding=encoding, newline="")


def shielded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula; `unshielded` undoes it."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@'") else text


def unshielded(text: str) -> str:
    return text.removeprefix("'")
