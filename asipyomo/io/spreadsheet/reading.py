"""Reads a table by period, and the settings around it, into the keys of an instance."""

import gc
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from asipyomo.analysis.routes import DEFAULT_MODEL, families, family_named
from asipyomo.core.errors import InputError, TooLargeError, suggestion, warn
from asipyomo.io.spreadsheet import columns, rows
from asipyomo.io.spreadsheet.cells import MOST_PERIODS, Sheet, Unsaved, sheets_of
from asipyomo.io.spreadsheet.contents import Contents, Setting, Table, filled, first_filled
from asipyomo.io.spreadsheet.items import Picker, flag
from asipyomo.io.spreadsheet.names import LEADING_LISTS, Names, squeezed, unit_of
from asipyomo.io.spreadsheet.notation import is_value
from asipyomo.io.spreadsheet.periods import arrange, seems_out_of_order
from asipyomo.io.spreadsheet.structure import contents_of
from asipyomo.io.spreadsheet.values import Values, with_spread

_REMARKS = 8  # named one by one


def read_table(
    source: Any, options: Mapping[str, Any], given: Mapping[str, Any], skip: Collection[str]
) -> dict[str, Any]:
    """The keys that `source`, a path or a DataFrame, gives.

    `options` say how to read it. `given` are the keys from elsewhere, of which those in `skip`
    replace the table's own.
    """
    if options.get("decimal") not in (None, ".", ","):
        raise InputError(f'decimal is {options["decimal"]!r}; it must be "." or ",".')
    chosen = {
        key.removesuffix("_column"): x for key, x in options.items() if key.endswith("_column")
    }
    known = (key for family in families().values() for key in family.problem.model_fields)
    words = {squeezed(str(word)) for word in (*known, *chosen.values())}
    with _without_collections():
        sheets = sheets_of(source, partial(_score, words))
        model = _take_model(sheets, given.get("model"))
        names = Names(family_named(model).problem, chosen)
        return {"model": model, **_Reading(names, options, given, skip).keys(sheets)}


@contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector, whose every pass would walk through all rows so far."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _score(words: set[str], cells: list[Any]) -> int:
    """How many cells of a row name something, in any model. That tells the delimiter."""
    texts = [x for x in cells[:50] if isinstance(x, str) and not re.search(r"[;\t|]|,\S", x)]
    return sum(squeezed(text) in words or bool(unit_of(text)) for text in texts)


def _take_model(sheets: list[Sheet], given: Any) -> Any:
    """The model that is given, else that of a setting, whose row is then taken out."""
    found = None
    for sheet in sheets:
        for position, (_, cells) in enumerate(sheet.rows[:200]):
            label, name, *_ = [*map(str, filled(cells)[:2]), ""]
            if squeezed(label) == "model" and name.lower() in families():
                found = name.lower()
                del sheet.rows[position]
                break
    return given or found or DEFAULT_MODEL


@dataclass
class _Reading:
    names: Names
    options: Mapping[str, Any]
    given: Mapping[str, Any]
    skip: Collection[str]

    def __post_init__(self) -> None:
        self.skip = {*self.skip, *(f"{key}_sd" for key in self.skip)}
        self.picker = Picker(self.names, self.options.get("item"))
        self.places: dict[str, Callable[[int], str]] = {}  # by key, names the cell of an entry
        self.advice: Callable[[str], str] = lambda key: ""

    def keys(self, sheets: list[Sheet]) -> dict[str, Any]:
        plan, settings = self._choose_sheets([contents_of(sheet, self.names) for sheet in sheets])
        cells = [cell for setting in settings for cell in setting.cells]
        keys: dict[str, Any] = {}
        if plan:
            try:
                keys, values = self._from_table(
                    self.picker.one_table(plan.tables), plan.sheet, cells
                )
            except InputError as error:
                raise InputError(f"{plan.sheet.prefix if sheets[1:] else ''}{error}") from None
        else:
            values = Values(self.names, cells, self.options.get("decimal"), sheets[0].delimiter)
            self.advice = partial(self._without_header, sheets)
        if self.picker.item is not None and not self.picker.used:
            raise InputError(
                f"item is {self.picker.item!r}, but no table or item has that name. Remove it."
            )
        for setting in settings:
            self._add_setting(keys, setting, values)
        for key in [key for key in self.names.by_period if f"{key}_sd" in keys]:
            where, means = self.places[f"{key}_sd"], keys.get(key)
            keys[key] = with_spread(means, keys.pop(f"{key}_sd"), where)
        self._require_columns(keys, found=bool(plan or settings))
        return keys

    def _choose_sheets(self, by_sheet: list[Contents]) -> tuple[Contents | None, list[Setting]]:
        """The sheet with the plan; and its settings, with those of sheets that hold no plan."""
        plans, wanted = [own for own in by_sheet if own.tables], self.options.get("sheet")
        if wanted is not None:
            titles = [own.sheet.name for own in by_sheet]
            if not titles[0]:
                raise InputError("sheet is only for .xlsx files. Remove it.")
            if str(wanted) not in titles:
                raise InputError(f"there is no sheet {wanted!r}. {suggestion(wanted, titles)}")
            plans = [own for own in plans if own.sheet.name == str(wanted)]
        if len(plans) > 1:
            listed = " and ".join(repr(own.sheet.name) for own in plans)
            raise InputError(
                f"the sheets {listed} each hold a plan. Choose one with sheet=NAME, as in "
                f"{flag('sheet', plans[0].sheet.name)}."
            )
        used = [own for own in by_sheet if own in plans or (own.settings and not own.tables)]
        for own in by_sheet:
            if own in used:
                _name_remarks(own)
            elif used and own.sheet.rows and not own.tables:
                warn(f"The sheet {own.sheet.name!r} names no key, and was not used.")
        return plans[0] if plans else None, [setting for own in used for setting in own.settings]

    def _from_table(
        self, table: Table, sheet: Sheet, others: list[Any]
    ) -> tuple[dict[str, Any], Values]:
        if not table.body:
            raise InputError(
                f"there are no rows below the header in row {table.header[0]}. Add one a period."
            )
        found, timing = columns.find_columns(table, self.names)
        first, places = next(iter(timing), None), list(found.values())
        if not table.places_beside(*places, *timing[:1]):  # no item, so all rows would be periods
            _check_length(table)
        units = rows.take_units(table, first, places)
        rows.check_total_words(table, first, places)
        table, period, naming = columns.period_column(table, timing)
        spare = table.places_beside(*places, *naming)
        count = len(table.body)
        table, items = self.picker.one_item(table, period, spare)
        if len(table.body) < count:
            table, period, naming = columns.period_column(table, timing)
        elif period is None:
            rows.check_empty_lines(table)
        _check_length(table)
        spare = table.places_beside(*places, *naming, *items)
        self.advice = lambda key: columns.candidates(table, self.names, key, spare)
        cells = {key: table.column(k) for key, k in found.items() if key not in self.skip}
        delimiter = sheet.delimiter if len(table.header[1]) > 1 else ""
        everything = [*others, *(cell for own in cells.values() for cell in own)]
        values, read = Values(self.names, everything, self.options.get("decimal"), delimiter), {}
        for key, own in cells.items():
            place = found[key]
            self.places[key] = where = partial(_cell, table, place, key)
            label = " ".join(map(str, filled([table.header[1][place], *units[place : place + 1]])))
            if filled(own) or self._is_required(key):
                read[key] = self._checked(key, values.read(key, label, own, where))
            else:
                warn(f"The column {label!r} is empty, and was not used.")
        if main := next(
            (key for key in read if "demand" in key and self.names.is_column(key)), None
        ):
            rows.check_sums(table, period, found[main], read[main])
        order, labels = self._periods(table, period, spare)
        columns.name_unused(table, self.names, spare)
        keys = {key: self._in_order(key, own, order) for key, own in read.items()}
        return keys | ({"period_labels": labels} if labels else {}), values

    def _is_required(self, key: str) -> bool:
        field = self.names.model.model_fields.get(key)
        return (
            key not in self.given and field is not None and field.is_required() and "demand" in key
        )

    def _checked(self, key: str, values: list[Any]) -> list[Any]:
        """Test each value here, so that an error can name its cell."""
        if not self.names.is_column(key):
            return values
        if None in values:
            raise InputError(
                f"{self.places[key](values.index(None))}: the cell is empty. Fill it in, with 0 if "
                "that is meant; or remove the period."
            )
        self._check_numbers(key, values, self.places[key])
        return values

    def _check_numbers(self, key: str, values: list[Any], where: Callable[[int], str]) -> None:
        if kind := self.names.kinds.get(key):
            for value in dict.fromkeys(x for x in reversed(values) if type(x) is float):
                try:
                    kind.read(value)
                except ValueError as error:
                    raise InputError(f"{where(values.index(value))}: {error}.") from None

    def _periods(
        self, table: Table, period: int | None, spare: list[int]
    ) -> tuple[list[int], list[str]]:
        if period is None:
            first = first_filled(table.body[0][1])
            undecided = first in spare and "period" not in self.names.chosen
            if undecided and seems_out_of_order(table.column(first)):
                raise InputError(
                    f"{table.where(table.header[0], first)}: this seems to name the periods, in "
                    f"another order. Say whether it does, with {flag('period_column', first + 1)} "
                    "or --set period_column=none."
                )
            return list(range(len(table.body))), []
        cells, where = table.column(period), partial(_cell, table, period, "period")
        if None in cells:
            raise InputError(
                f"{where(cells.index(None))}: the cell is empty. Name the period; or if this is a "
                "total, remove it."
            )
        for position, cell in enumerate(cells):
            if isinstance(cell, Unsaved):
                raise InputError(f"{where(position)}: {cell.advice}.")
        return arrange(cells, unit_of(table.header[1][period]), where)

    def _in_order(self, key: str, values: list[Any], order: list[int]) -> Any:
        ordered = [values[position] for position in order]
        if self.names.is_column(key):
            return ordered
        if key in LEADING_LISTS and not isinstance(filled(ordered)[0], list):
            count = len(filled(ordered))
            if None in ordered[:count]:
                raise InputError(
                    f"{self.places[key](order[ordered.index(None)])}: the cell is empty, but a "
                    f"later period has an entry. {key} runs from the first period without a gap."
                )
            while key != "known_supply" and count and not ordered[count - 1]:
                count -= 1
            return ordered[:count]
        if len(different := {repr(value): value for value in filled(values)}) > 1:
            other = values.index(list(different.values())[1])
            raise InputError(
                f"{self.places[key](other)}: this key has one value for all periods. Give just one."
            )
        return filled(values)[0]

    def _add_setting(self, keys: dict[str, Any], setting: Setting, values: Values) -> None:
        key = setting.key
        if key in self.skip:
            return
        read = values.read(key, setting.label, setting.cells, lambda _: f"{setting.where}, {key}")
        kind = self.names.kinds.get(key)
        is_list = kind is not None and kind.schema.get("type") == "array"
        if len(read) > 1 and not is_list:
            raise InputError(
                f"{setting.where}: {key} has {len(read)} values here. Give one; put a number with "
                "a comma in quotation marks, and values by period in the table."
            )
        value = read if is_list and not isinstance(read[0], list) else read[0]
        if key in keys and keys[key] != value:
            raise InputError(
                f"{setting.where}: {key} is also given in {self.places[key](0)}. Keep one."
            )
        self._check_numbers(key, [value], lambda _: f"{setting.where}, {key}")
        keys[key], self.places[key] = value, lambda _: setting.where

    def _require_columns(self, keys: dict[str, Any], *, found: bool) -> None:
        if not found:
            raise InputError(
                f"no row names a column of model {self.names.model.model!r}. Add a header with any "
                f"of: period, {', '.join(self.names.by_period[::-1])}.{self.advice('demand')}"
            )
        for key in self.names.by_period:
            if key not in keys and key not in self.skip and self._is_required(key):
                raise InputError(f"no column is called {key}.{self.advice(key) or ' Add one.'}")

    def _without_header(self, sheets: list[Sheet], key: str) -> str:
        """Advice from the first row of words that has numbers below it."""
        for sheet in sheets:
            for position, (header, below) in enumerate(zip(sheet.rows[:50], sheet.rows[1:])):
                if not any(map(is_value, header[1])) and any(map(is_value, below[1])):
                    table = Table(header, sheet.rows[position + 1 : position + 4])
                    return columns.candidates(table, self.names, key, table.places_beside())
        return ""


def _check_length(table: Table) -> None:
    if len(table.body) > MOST_PERIODS:
        raise TooLargeError(
            f"the table has {len(table.body):,} periods; the most is {MOST_PERIODS:,}. Keep only "
            "the plan's own rows."
        )


def _cell(table: Table, place: int, name: str, position: int) -> str:
    return table.where(table.body[position][0], place, name)


def _name_remarks(contents: Contents) -> None:
    remarks = sorted(contents.remarks)
    if remarks:
        shown = [f"row {number} ({text:.60})" for number, text in remarks[:_REMARKS]]
        if len(remarks) > _REMARKS:
            shown.append(f"and {len(remarks) - _REMARKS:,} more up to row {remarks[-1][0]}")
        warn(
            f"Read as titles or comments, and not used: {contents.sheet.prefix}{', '.join(shown)}."
        )
