"""Puts the steps of K(w) and Algorithm A into words, as in a calculation by hand."""

import textwrap
from collections.abc import Iterable
from typing import Any

from asipyomo.core.errors import counted

_WIDTH = 96


def in_words(figures: dict[str, Any]) -> str:
    n, window, covered = figures["period"], figures["supply_ahead"], figures["periods_covered"]
    seen = f"the window {window}" if window else "no window"
    lines = [
        f"Period {n}, with {seen}, h = {_number(figures['h'])} and b = {_number(figures['b'])}."
    ]
    lines += _by_gap(figures) if figures["rule"] == "K(w)" else _by_algorithm_a(figures)
    periods = f"periods {n} to {n + covered - 1}" if covered > 1 else f"period {n}"
    total = _number(figures["order_up_to"])
    if covered > 1:
        total = f"{_sum(figures['demand'])} = {total}"
    cover = counted(covered, "period")
    lines += ["", f"Cover {cover}: order up to the demand of {periods}, {total}."]
    return "\n".join(
        textwrap.fill(line, _WIDTH, subsequent_indent="      " if line.startswith(" ") else "")
        for line in lines
    )


def _by_gap(figures: dict[str, Any]) -> list[str]:
    n, gap = figures["period"], figures["gap"]
    outages = counted(gap, "outage")
    lines = [f"Supply is announced for period {n + gap + 1}, after l = {outages}, so K(w) decides."]
    if not gap:
        return [*lines, "The next period can order for itself, so nothing is bought ahead."]
    lines += [
        "The i-th period is covered if holding its demand, (i - 1) h, costs less than owing it "
        "until then, (l + 2 - i) b.",
        "",
    ]
    for test in figures["tests"]:
        verdict = _verdict(test["i"] <= figures["periods_covered"], n + test["i"] - 1)
        costs = f"holding costs {_number(test['held'])} and owing {_number(test['owed'])}"
        lines.append(f"i = {test['i']}: {costs}, so {verdict}")
    return lines


def _by_algorithm_a(figures: dict[str, Any]) -> list[str]:
    n, later, p = figures["period"], figures["next_period_covers"], figures["P"]
    if not later:
        return ["This is the last period, so Algorithm A starts here, with a cover of 1."]
    lines = [
        "No supply is announced, so Algorithm A decides.",
        "",
        f"Step 1. With no supply announced, period {n + 1} covers {counted(later, 'period')}. "
        f"So j runs from 1 to {later}.",
        "",
        f"Step 2. P(i) is the chance of no supply in the i periods after period {n}.",
        "  " + ", ".join(f"P({i})={_number(x)}" for i, x in enumerate(p, start=1)),
        "",
        f"Step 3. Period {n} + j is covered if b (P(j) + ... + P({len(p)})) is more than "
        "h (1 + Q(1,j) + ... + Q(j-1,j)). Q(i,j) is the chance that none of the next i periods "
        "would have bought that demand.",
    ]
    for test in figures["tests"]:
        j, h, b = test["j"], _number(figures["h"]), _number(figures["b"])
        q = ", ".join(f"Q({i},{j})={_number(x)}" for i, x in enumerate(test["Q"], start=1))
        pays = j < figures["periods_covered"]
        lines += ["", f"j = {j}", f"  {q}"] if q else ["", f"j = {j}"]
        lines.append(f"  left:  {b} x {_number(sum(p[j - 1 :]))} = {_number(test['saved'])}")
        lines.append(f"  right: {h} x ({_sum([1, *test['Q']])}) = {_number(test['paid'])}")
        lines.append(
            f"  The left side is {'' if pays else 'not '}larger, so {_verdict(pays, n + j)}"
        )
    return lines


def _verdict(pays: bool, period: int) -> str:
    return f"period {period} is {'' if pays else 'not '}covered."


def _number(value: float) -> str:
    return f"{value:.7g}"


def _sum(values: Iterable[float]) -> str:
    return " + ".join(map(_number, values))
