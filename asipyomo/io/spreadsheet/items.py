"""One plan out of several tables, or out of one table with several items."""

import shlex
from dataclasses import replace
from itertools import accumulate
from typing import Any

from asipyomo.core.errors import InputError, first_few
from asipyomo.io.spreadsheet.contents import Table, filled, first_filled
from asipyomo.io.spreadsheet.labels import text_of
from asipyomo.io.spreadsheet.names import Names, squeezed

_LISTED = 6


def flag(key: str, value: Any) -> str:
    """How to give a key on the command line."""
    return f"--set {shlex.quote(f'{key}={value}')}"


class Picker:
    """Picks the user's `item` from a table; `used` tells afterwards whether that was needed."""

    def __init__(self, names: Names, item: Any) -> None:
        self.names, self.item = names, None if item is None else text_of(item).strip()
        self.used = False

    def _matches(self, name: str) -> bool:
        return self.item is not None and name.casefold() == self.item.casefold()

    def one_table(self, tables: list[Table]) -> Table:
        if len(tables) == 1:
            return tables[0]
        joined, seen = [replace(tables[0], body=[*tables[0].body])], self._periods(tables[0])
        for table in tables[1:]:
            periods = self._periods(table)
            if self._continues(joined[-1], table, seen, periods):
                joined[-1].body += table.body
                seen |= periods
            else:
                joined.append(replace(table, body=[*table.body]))
                seen = periods
        if len(joined) == 1:
            return joined[0]
        one, other = (set(map(self.names.key, table.header[1])) for table in joined[:2])
        if not one & other - {None}:
            raise InputError(
                f"row {joined[1].header[0]}: a second table gives other keys than the one in row "
                f"{joined[0].header[0]}. Join them into one table."
            )
        titles = [table.title for table in joined]
        if not all(titles) or len(set(titles)) < len(titles):
            titles = [str(k) for k in range(1, len(joined) + 1)]
        for k, (title, table) in enumerate(zip(titles, joined), start=1):
            if self._matches(title) or self._matches(str(k)):
                self.used = True
                return table
        places = [f"{title!r} in row {table.header[0]}" for title, table in zip(titles, joined)]
        raise InputError(
            f"there are {len(joined)} tables: {first_few(places, _LISTED)}. {self._no_such()}"
            f"Pick one, as with {flag('item', titles[0])}."
        )

    def _no_such(self) -> str:
        return "" if self.item is None else f"None is called {self.item!r}. "

    def _periods(self, table: Table) -> set[Any]:
        """What tells its rows apart: the period, with any item."""
        names, header = self.names, table.header[1]
        places = [k for k, cell in enumerate(header) if names.is_period(cell)]
        items = [k for k, cell in enumerate(header) if names.is_item(cell)]
        return set(zip(*map(table.column, places + items))) if places else set()

    def _continues(self, first: Table, second: Table, seen: set[Any], periods: set[Any]) -> bool:
        """True if the second header is the first one repeated, as at the top of a page."""
        one, other = (
            [cell and squeezed(str(cell)) for cell in x.header[1]] for x in (first, second)
        )
        if first.lines or filled(one) != filled(other) or first_filled(one) != first_filled(other):
            return False
        if (
            second.title
            and second.title != first.title
            and not second.title.lower().startswith(("page", "seite"))
        ):
            return False
        return not seen & periods if periods else second.header[0] == first.body[-1][0] + 1

    def one_item(
        self, table: Table, period: int | None, spare: list[int]
    ) -> tuple[Table, list[int]]:
        """The rows of one item, and which of the `spare` columns name it."""
        header = table.header[1]
        places = [k for k in spare if self.names.is_item(header[k])]
        if "item" in self.names.chosen:
            places = filled([self.names.place("item", header)])
        columns = {k: _filled_down(table.column(k)) for k in places}
        varying = {k: column for k, column in columns.items() if len(set(column)) > 1}
        if not varying and "item" not in self.names.chosen:
            varying = _explaining_repeats(table, period, spare)
        named = [" / ".join(parts) for parts in zip(*(varying or columns).values())]
        items = list(dict.fromkeys(named))
        if chosen := next(filter(self._matches, items), None):
            self.used = True
            body = [row for row, name in zip(table.body, named) if name == chosen]
            return replace(table, body=body), [*columns, *varying]
        if len(items) < 2:
            return table, []
        place = next(iter(varying))
        raise InputError(
            f"{table.where(table.body[named.index(items[1])][0], place, str(header[place]))}: the "
            f"table holds {len(items):,} items: {first_few([*map(repr, items)], _LISTED)}. "
            f"{self._no_such()}Pick one, as with {flag('item', items[0])}; or if they are one "
            "plan, use --set item_column=none."
        )


def _filled_down(cells: list[Any]) -> list[str]:
    """An empty cell belongs to the item above it, as under a merged cell."""
    texts = (cell if cell is None or isinstance(cell, str) else text_of(cell) for cell in cells)
    return list(accumulate(texts, lambda above, own: own or above, initial=""))[1:]


def _explaining_repeats(table: Table, period: int | None, spare: list[int]) -> dict[int, list[str]]:
    """A column, whatever its header, whose values each come with the same periods again."""
    for timing in spare[:3] if period is None else [period]:
        periods = table.column(timing)
        if (count := len(set(periods))) == len(periods) or count < 2 or None in periods:
            continue
        for place in (place for place in spare[:10] if place != timing):
            column = _filled_down(table.column(place))
            items, pairs = len(set(column)), len(set(zip(column, periods)))
            full = items * count == pairs or (period is not None and items < len(column) / 1.5)
            if pairs == len(periods) and full and (period is not None or not column[0].isdecimal()):
                return {place: column}
    return {}
