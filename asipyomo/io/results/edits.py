"""Tells, by a checksum of each column, whether a saved policy's table was edited."""

import zlib
from collections.abc import Mapping

import numpy as np

from asipyomo.core.arrays import Array, Columns

WINDOW = "supply_ahead"


def checksums(table: Columns) -> dict[str, int]:
    return {name: _checksum(name, column) for name, column in table.items() if name != "label"}


def _checksum(name: str, column: Array) -> int:
    """Numbers count with nine digits, which a spreadsheet keeps."""
    cells = column.tolist()
    if column.dtype.kind != "U":
        cells = [f"{cell + 0.0:.9g}" for cell in cells]
    return zlib.crc32("\n".join(sorted(cells) if name == WINDOW else cells).encode())


def edited_columns(table: Columns, saved: Mapping[str, int]) -> list[str]:
    return [name for name, value in saved.items() if _checksum(name, table[name]) != value]


def with_leading_zeros(table: Columns, saved: Mapping[str, int]) -> Columns:
    """With the zeros that a spreadsheet drops from a window such as 01, if that restores them."""
    if WINDOW not in saved or _checksum(WINDOW, table[WINDOW]) == saved[WINDOW]:
        return table
    widths = np.zeros(table["period"].max() + 1, dtype=int)
    np.maximum.at(widths, table["period"], np.char.str_len(table[WINDOW]))
    windows = np.char.zfill(table[WINDOW], widths[table["period"]])
    return {**table, WINDOW: windows} if _checksum(WINDOW, windows) == saved[WINDOW] else table
