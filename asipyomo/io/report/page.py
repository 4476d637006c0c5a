"""The report: one HTML page that needs no other file."""

import base64
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from html import escape
from itertools import islice
from typing import Any

from asipyomo.analysis.check.verdict import CheckReport
from asipyomo.analysis.horizon import end_of_horizon
from asipyomo.analysis.simplifying import simplification
from asipyomo.analysis.studies.path_limits import PathLimits, service_rows
from asipyomo.core.arrays import length, take
from asipyomo.core.errors import TooLargeError
from asipyomo.core.evaluation.by_sampling import run_paths
from asipyomo.core.family import system_of
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem, rule_of
from asipyomo.core.result import Result, as_text
from asipyomo.core.route import DP, Refusal
from asipyomo.core.runtime.progress import log
from asipyomo.io.plots import KINDS
from asipyomo.io.plots.canvas import Subject
from asipyomo.io.plots.states import has_graph
from asipyomo.io.report.wording import amount, in_words, meaning_of_inventory, sentences
from asipyomo.io.results.formats import rows_of, shown
from asipyomo.io.spreadsheet.writing import meaning_of

_MOST_ROWS, _MOST_SENTENCES, _PATHS = 500, 6, 10_000
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
.table { overflow: auto; max-height: 32rem; overflow-wrap: normal }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; text-align: left; border-bottom: 1px solid #e4e4e4;
         vertical-align: top }
th { position: sticky; top: 0; background: #f4f4f4 }
img { max-width: 100%; display: block; margin: 1.5rem 0 }
.verdict { padding: .7rem 1rem; border-left: 5px solid #D55E00; background: #FBEADF }
.verdict.ok { border-color: #009E73; background: #E2F5EF }
.figures { display: flex; flex-wrap: wrap; gap: .8rem; margin: 1.2rem 0 }
.figures div { padding: .6rem 1rem; background: #f4f4f4; border-radius: 6px; font-size: .9rem }
.figures b { display: block; font-size: 1.5rem }
summary { cursor: pointer; margin: .8rem 0; color: #0072B2 }
.aside { color: #555; font-size: .9rem }
"""


def _table(rows: Iterable[Mapping[str, Any]]) -> str:
    listed = list(rows)
    head = "".join(f"<th>{escape(name)}</th>" for name in listed[0]) if listed else ""
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(as_text(value))}</td>" for value in row.values()) + "</tr>"
        for row in listed
    )
    return f'<div class="table"><table><tr>{head}</tr>{body}</table></div>'


def _aside(text: str) -> str:
    return f'<p class="aside">{escape(text)}</p>'


def _folded(label: str, html: str) -> str:
    return f"<details><summary>{escape(label)}</summary>{html}</details>"


def _problem(problem: Problem) -> str:
    keys = problem.to_dict()
    states = keys.pop("states", {})
    names = ("period_labels", *problem.period_keys())
    listed = [key for key in names if isinstance(keys.get(key), list) and keys[key]]
    by_period = [
        {"period": t + 1, **{key: in_words(keys[key][t : t + 1]) for key in listed}}
        for t in range(max((len(keys[key]) for key in listed), default=0))
    ]
    single = (
        {"key": key, "value": in_words(value), "meaning": meaning_of(problem, key)}
        for key, value in keys.items()
        if key not in listed
    )
    data = _folded("The data by period", _table(by_period)) if by_period else ""
    rule = rule_of(problem)
    holds = f"<p>In every period, {escape(rule.title)} must hold.</p>" if rule else ""
    return _table(single) + holds + data + _states(states)


def _states(states: Mapping[str, Mapping[str, Any]]) -> str:
    names = dict.fromkeys(key for own in states.values() for key in own)
    rows = (
        {"state": name, **{key: in_words(own.get(key, "")) for key in names}}
        for name, own in islice(states.items(), _MOST_ROWS)
    )
    label = f"The first {_MOST_ROWS} states" if len(states) > _MOST_ROWS else "The states"
    return _folded(label, _table(rows)) if states else ""


def _answer(problem: Problem, result: Result) -> str:
    """The cost, the service that it buys, and what to do now."""
    assert result.policy is not None and result.expected_cost is not None
    name = "expected cost" if result.status == "optimal" else "expected cost, not proven optimal"
    figures = {name: result.expected_cost}
    if result.objective is not None and problem.cvar_weight:
        figures["objective, with the risk term"] = result.objective
    if result.rule_cost is not None:
        figures["of that is due to the rule"] = result.rule_cost
    cards = {name: amount(float(f"{value:.6g}")) for name, value in figures.items()}
    if result.first_order is not None:
        cards["to order now"] = as_text(result.first_order)
    system = system_of(problem)
    limits = PathLimits(system, service_rows(problem))
    paths = run_paths(system, result.policy, _PATHS, 0, limits.watch)
    if paths.demand:
        cards["of demand is served from stock"] = f"{1 - paths.unmet / paths.demand:.1%}"
    cards["of the periods end short"] = f"{paths.stockouts.mean():.1%}"
    for name, share in limits.shares().items():
        cards[f"of the paths break {name}, which holds on average"] = f"{share:.1%}"
    html = "".join(f"<div><b>{escape(v)}</b>{escape(name)}</div>" for name, v in cards.items())
    html = f'<div class="figures">{html}</div>'
    html += _aside(f"The shares are from {_PATHS:,} simulated paths.")
    notes = [*end_of_horizon(result.policy), *problem.rounding_notes(), *simplification(problem)]
    html += "".join(f'<p class="verdict">{escape(note)}</p>' for note in notes)
    with suppress(TooLargeError):
        if lines := sentences(result.policy, _MOST_SENTENCES):
            items = "".join(f"<li>{escape(line)}</li>" for line in lines)
            html += f"<p>In period 1, with supply available:</p><ul>{items}</ul>"
    if meaning := meaning_of_inventory(problem):
        html += _aside(f"In a policy, inventory means the position: {meaning}.")
    return html + _aside("`asipyomo order` gives the order in any period and state.")


def _policy(policy: Policy) -> str:
    try:
        text, table = shown(policy)
    except TooLargeError as error:
        return _aside(str(error))
    html = _table(rows_of(take(table, slice(_MOST_ROWS))))
    if length(table) > _MOST_ROWS:
        html += _aside(
            f"The first {_MOST_ROWS} of {length(table):,} rows; `asipyomo solve --out` saves all."
        )
    return f"<p>{escape(text)}</p>{html}"


def _pictures(subject: Subject) -> str:
    images, missing = [], []
    for kind, draw in KINDS.items():
        if (kind == "graph" and not has_graph(subject)) or (
            kind == "pieces" and not subject.system.rule
        ):
            continue
        log.info(f"drawing the plot '{kind}'")
        try:
            figure = draw(subject)
        except Refusal as refusal:
            missing.append(_aside(f"No plot '{kind}': {refusal}"))
            continue
        data = base64.b64encode(figure._repr_png_()).decode()
        images.append(
            f'<img alt="{escape(figure.get_suptitle())}" src="data:image/png;base64,{data}">'
        )
    return "".join(images + missing)


def page(problem: Problem, report: CheckReport, title: str, time_limit: float | None) -> str:
    *remarks, verdict = report.remarks()
    solved = [route for route in report.routes if route.result.policy is not None]
    # A proven rule by state reads best, and the DP's has a row for every window.
    solved.sort(key=lambda route: (not route.proven, route.name != DP, route.result.objective))
    sections = {}
    if solved and (result := solved[0].result).policy:
        if report.verdict != "disagree":
            sections["The answer"] = _answer(problem, result)
        sections["Pictures"] = _pictures(Subject(problem, result, time_limit=time_limit))
        sections["The policy"] = _policy(result.policy)
    sections["The check"] = _table(report.shown_rows()) + "".join(map(_aside, remarks))
    sections["The problem"] = _problem(problem)
    body = "".join(f"<h2>{heading}</h2>{html}" for heading, html in sections.items())
    kind = "verdict ok" if report.ok else "verdict"
    html = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>"
        f'<p class="{kind}">{escape(verdict)}</p>{body}</body></html>\n'
    )
    return re.sub(r"`([\w -]+)`", r"<code>\1</code>", html)
