"""Which column of a table holds what."""

from dataclasses import replace

from asipyomo.core.errors import InputError, warn
from asipyomo.io.spreadsheet.contents import Table, filled
from asipyomo.io.spreadsheet.items import flag
from asipyomo.io.spreadsheet.labels import text_of
from asipyomo.io.spreadsheet.names import PERIOD_WORDS, Names, squeezed, unit_of
from asipyomo.io.spreadsheet.notation import is_value

_LISTED = 12


def find_columns(table: Table, names: Names) -> tuple[dict[str, int], list[int]]:
    """Find each key's place, and the places that may name the periods."""
    number, header = table.header
    chosen = {key: names.place(key, header) for key in names.chosen if key != "item"}
    keys = {key: place for key, place in chosen.items() if place is not None and key != "period"}
    for place, cell in enumerate(header):
        key = None if place in chosen.values() or names.is_period(cell) else names.key(cell)
        if key in keys and key not in chosen:
            kind, one, other = "columns", keys[key] + 1, place + 1
            if table.lines:
                kind, one, other = "rows", table.lines[keys[key]], table.lines[place]
            raise InputError(
                f"row {number}: {kind} {one} and {other} are both {key}. Keep one, or pick one "
                f"with {flag(f'{key}_column', keys[key] + 1)}."
            )
        if key and key not in chosen:
            keys[key] = place
    words = [k for k, cell in enumerate(header) if squeezed(str(cell)) == "mean"]
    if "demand_sd" in keys and "demand" not in keys and words:
        keys["demand"] = words[0]
    timing = [k for k in table.places_beside(*keys.values()) if names.is_period(header[k])]
    timing.sort(key=lambda k: list(PERIOD_WORDS).index(unit_of(header[k]) or "period"))
    if "period" in chosen:
        timing = filled([chosen["period"]])
    _check_strays(table, max([*keys.values(), *timing], default=0))
    return keys, timing


def _check_strays(table: Table, last: int) -> None:
    header = table.header[1]
    nameless = [k for k in range(last + 1, len(header)) if header[k] is None]
    for number, cells in table.body:
        if len(cells) > len(header) or nameless:
            beyond = [*nameless, *range(len(header), len(cells))]
            for place in (k for k in beyond if k < len(cells) and cells[k] is not None):
                raise InputError(
                    f"{table.where(number, place)}: {cells[place]!r} has no header. Name the "
                    "column; or, if a number has a comma in it, put that number in quotation marks."
                )


def period_column(table: Table, timing: list[int]) -> tuple[Table, int | None, list[int]]:
    """The finest column that tells the rows apart, and all that take part in naming them.

    A column of years joins one of weeks or months, whose labels then include it.
    """
    header = table.header[1]
    columns = {k: own for k, own in zip(timing, map(table.column, timing)) if filled(own)}
    years = [k for k in columns if unit_of(header[k]) == "year" and None not in columns[k]]
    for place, cells in columns.items():
        unit = unit_of(header[place])
        if years and unit in ("week", "month", "quarter") and None not in cells:
            labels = [f"{text_of(y)} {text_of(x)}" for y, x in zip(columns[years[0]], cells)]
            if len(set(labels)) == len(labels) and max(len(text_of(x)) for x in cells) < 10:
                body = [
                    (n, [*own[:place], x, *own[place + 1 :]])
                    for (n, own), x in zip(table.body, labels)
                ]
                return replace(table, body=body), place, [place, years[0]]
        if unit in ("period", None) or len(set(cells)) == len(cells):
            return table, place, [place]
    # Days and years repeat in many a good table, where they are only a remark.
    others = [k for k in columns if unit_of(header[k]) not in ("day", "year")]
    return table, others[0] if others else None, others[:1]


def name_unused(table: Table, names: Names, places: list[int]) -> None:
    header, unused = table.header[1], []
    for place in places[: _LISTED * 50]:
        if header[place] is not None:
            key = names.resembling(header[place])
            unused.append(repr(header[place]) + (f" (did you mean {key}?)" if key else ""))
        elif filled(table.column(place)):
            unused.append(f"number {place + 1}")
    if unused:
        kind = "rows" if table.lines else "columns"
        more = f" and {len(places) - len(unused):,} more" if len(places) > _LISTED * 50 else ""
        warn(f"These {kind} were not used: {', '.join(dict.fromkeys(unused))}{more}.")


def candidates(table: Table, names: Names, key: str, places: list[int]) -> str:
    """Advice on naming the column that holds `key`, if some unused one holds numbers."""
    header = table.header[1]
    found = [
        header[k]
        for k in places[:50]
        if isinstance(header[k], str)
        and not (names.is_period(header[k]) or names.is_item(header[k]))
        and any(map(is_value, table.column(k)[:3]))
    ]
    found.sort(key=lambda name: names.resembling(name) != key)
    if not found:
        return ""
    listed = ", ".join(map(repr, found[1:_LISTED]))
    others = f" The others with numbers are {listed}." if listed else ""
    return f" If {found[0]!r} holds it, say so with {flag(f'{key}_column', found[0])}.{others}"
