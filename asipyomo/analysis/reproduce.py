"""The published tables of all sources, beside what the package computes."""

from typing import Any

from asipyomo.analysis.routes import families
from asipyomo.analysis.solving import solve
from asipyomo.core.errors import InputError, suggestion
from asipyomo.core.runtime.progress import log


def reproduce(names: list[str]) -> list[dict[str, Any]]:
    """A row for each printed figure of the named sources, or of all."""
    sources = {name: own for family in families().values() for name, own in family.tables.items()}
    for name in names:
        if name not in sources:
            raise InputError(f"Unknown source {name!r}. {suggestion(name, sources)}")
    rows = []
    for name in names or sorted(sources):
        log.info(f"reproducing {name}")
        for cell in sources[name]():
            verdict, second = cell.judged(solve)
            rows.append(
                {
                    "source": name,
                    "table": cell.table,
                    "cell": cell.name,
                    "printed": None if cell.derived else float(cell.printed),
                    "derived": float(cell.printed) if cell.derived else None,
                    "computed": float(cell.computed),
                    "second_route": second,
                    "verdict": verdict,
                }
            )
    return rows
