"""How long a large CSV file takes to be read or refused."""

import tempfile
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path

from measuring import benchmark, timed

import asipyomo

SHAPES = {  # the header, and row k
    "periods": ("week,demand,availability,note\n", lambda k: f"KW {k},{k % 977},0.9,{'x' * 80}\n"),
    "items": ("sku,week,demand\n", lambda k: f"S{k // 52},KW {k % 52 + 1},{k % 977}\n"),
    "short rows": ("period,demand\n", lambda k: f"{k},{k % 97}\n"),
    "no header": ("", lambda k: f"item {k},some text,{k}\n"),
    "one row": ("demand", lambda k: f",{k % 9}"),
}


def seconds_for(shape, size):
    header, row = SHAPES[shape]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "plan.csv")
        with path.open("w") as file:
            size -= file.write(header)
            for k in count(1):
                if (size := size - file.write(row(k))) <= 0:
                    break

        def read():
            with suppress(asipyomo.AsipyomoError):
                asipyomo.load(path, holding_cost=1, backorder_cost=5)

        return timed(read, 2)[0]


@benchmark
def large_tables():
    small, seconds = seconds_for("periods", 9e5), {own: seconds_for(own, 9e6) for own in SHAPES}
    yield "A CSV file of 9 MB, the slowest of five shapes", max(seconds.values()), "s", "<=", 5
    yield "... ten times the rows: time", seconds["periods"] / small, "times", None, None
