"""Instance files: TOML or JSON with the keys of a family, or a table by period."""

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

from asipyomo.analysis.routes import DEFAULT_MODEL, families, family_named
from asipyomo.core.errors import InputError, naming
from asipyomo.core.problem.base import Problem, rule_of, with_rule
from asipyomo.core.rules.saved import SavedRule
from asipyomo.io.decoding import decode, read_bytes, toml_value
from asipyomo.io.digraph import is_graph, keys_of

MODEL_ENDINGS = (".mps", ".lp", ".mps.gz", ".lp.gz")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_TOML_FORM = "key = value, with lists in [brackets] and text in quotes"
_TABLE_KEYS = {
    "table": {
        "type": "string",
        "description": "A CSV, TSV or xlsx file with a row for each period",
    },
    "sheet": {"type": "string", "description": "The sheet of the workbook that holds the table"},
    "decimal": {"enum": [".", ","], "description": "The table's decimal mark, where it is unclear"},
    "item": {"type": ["string", "integer"], "description": "Which of several items or tables"},
}
_COLUMN = {"type": ["string", "integer"], "description": "The header or number of a key's column"}


def is_table_key(key: str) -> bool:
    """True for the keys that say how to read a table. Their values are text."""
    return key in _TABLE_KEYS or key.endswith("_column")


def load(source: Any = None, /, **overrides: Any) -> Problem:
    """Read a problem.

    Parameters
    ----------
    source
        A path (TOML, JSON, CSV, TSV or xlsx), a mapping of keys, a DataFrame, a problem, or a
        networkx ``DiGraph`` whose nodes carry the keys of states and whose edges carry
        ``probability``.
    overrides
        Keys that replace those of the source; None removes one.

    Returns
    -------
    Problem
        Of the family that the key ``model`` names; by default an `AsiProblem`.

    Raises
    ------
    InputError
        The file cannot be read, or a key is missing, unknown or wrong.
    TooLargeError
        The file is too large.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> problem.periods
    2
    >>> asipyomo.load(problem, fixed_cost=20).fixed_cost
    20.0
    """
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if path.suffix.lower() in _TABLES:
            return _assemble({"table": path}, overrides, Path())
        with naming(path):
            keys, rule = _read_keys(path)
            return with_rule(_assemble(keys, overrides, path.parent), rule)
    if isinstance(source, Problem):
        return with_rule(_assemble(source.to_dict(), overrides, Path()), rule_of(source))
    if is_graph(source):
        source = keys_of(source)
    elif hasattr(source, "to_numpy") and hasattr(source, "columns"):
        source = {"table": source}
    elif source is not None and not isinstance(source, Mapping):
        raise InputError(
            f"Cannot load {type(source).__name__}. Give a path, a mapping, a DataFrame or a "
            "DiGraph."
        )
    return _assemble(dict(source or {}), overrides, Path())


def _assemble(keys: dict[str, Any], overrides: Mapping[str, Any], folder: Path) -> Problem:
    merged = {str(key): value for key, value in {**keys, **overrides}.items()}
    merged.pop("$schema", None)
    options = {key: merged.pop(key) for key in list(merged) if is_table_key(key)}
    options = {key: value for key, value in options.items() if value is not None}
    if (table := options.pop("table", None)) is not None:
        from asipyomo.io.spreadsheet.reading import read_table

        if isinstance(table, str | os.PathLike):
            table = Path(table) if "table" in overrides else folder / table
        elif not hasattr(table, "columns"):
            raise InputError(f"table is {table!r:.60}; give the name of a file, or a DataFrame.")
        with naming(table if isinstance(table, Path) else "table"):
            own = read_table(table, options, merged, skip=overrides)
            for key in own.keys() & merged.keys() - {*overrides, "period_labels"}:
                if own[key] != merged[key]:
                    raise InputError(
                        f"{key} is both a column and a key of the instance, or a setting with "
                        "another value. Keep one."
                    )
        merged = {**own, **merged}
    elif options:
        raise InputError(f"{next(iter(options))} says how to read a table. Give one, or remove it.")
    return family_named(merged.pop("model", DEFAULT_MODEL)).problem.from_keys(merged)


def _read_keys(path: Path) -> tuple[dict[str, Any], SavedRule | None]:
    """The keys of a file, and the rule if it is a result that was saved with one."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers", ".yaml", ".yml"):
        raise InputError("this format is not read. Save it as .xlsx, .csv, .toml or .json.")
    if path.name.lower().endswith(MODEL_ENDINGS):
        raise InputError(
            "this is a model for a solver, which only `verify` takes. Give the instance that it "
            "was exported from: a .toml, .json, .csv or .xlsx file."
        )
    text = decode(read_bytes(path))
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        keys = json.loads(text, object_pairs_hook=_unique) if is_json else _toml(text)
    except (ValueError, RecursionError) as error:
        name, form = ("JSON", '{"key": value}') if is_json else ("TOML", _TOML_FORM)
        raise InputError(f"this is not valid {name}: {error}. Write {form}.") from None
    if not isinstance(keys, dict):
        raise InputError('an instance is one object of keys, as in {"demand": [5, 10]}.')
    if "format_version" in keys and keys.get("instance"):
        rule = SavedRule(keys["rule"], keys["instance"]) if "rule" in keys else None
        return dict(keys["instance"]), rule
    worded = ("period_labels", "model")
    return {
        key.strip(): value
        if key in worded or is_table_key(key) or _is_name(key, value)
        else _unquoted(value)
        for key, value in keys.items()
    }, None


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError:  # text pasted from a page often has no-break spaces around its signs
        return tomllib.loads(re.sub("[\u00a0\u202f\u2009]", " ", text))


def _is_name(key: str, value: Any) -> bool:
    """True for the name of a state, which may look like a number."""
    return key in ("start", "next") and isinstance(value, str)


def _unquoted(value: Any) -> Any:
    """A number in quotation marks as that number, unless its point may separate thousands."""
    if isinstance(value, dict):
        return {
            key: entry if _is_name(key, entry) else _unquoted(entry) for key, entry in value.items()
        }
    if isinstance(value, list):
        return [_unquoted(entry) for entry in value]
    plain = r"\s*(?![+-]?[1-9]\d{0,2}\.\d{3}\s*$)[+-]?\d+(\.\d+)?([eE][+-]?\d+)?\s*"
    return float(value) if isinstance(value, str) and re.fullmatch(plain, value) else value


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"{key} is given twice. Keep one.")
    return dict(pairs)


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML or JSON, a list without brackets, or a word."""
    if text.strip().lower() in ("none", "null"):
        return None
    for candidate in (text, f"[{text}]" if ", " in text or text.count(",") > 1 else text):
        for parse in (lambda t: tomllib.loads(f"value = {t}")["value"], json.loads, float):
            try:
                return parse(candidate)
            except ValueError:
                continue
    return text


def to_toml(problem: Problem) -> str:
    """The problem as an instance file."""
    states = (keys := problem.to_dict()).pop("states", {})
    lines = [f"{key} = {toml_value(value)}" for key, value in keys.items()]
    if states:
        lines += ["\n[states]", *(toml_value({name: own})[1:-1] for name, own in states.items())]
    return "\n".join(lines) + "\n"


def json_schema() -> dict[str, Any]:
    """The schema of instance files. Rules that span several keys are left to `load`."""
    variants = []
    for name, family in sorted(families().items()):
        schema = family.problem.model_json_schema()
        keys = {
            k: v for k, v in schema["properties"].items() if k not in family.problem.refused_keys
        }
        required = [key for key in schema["required"] if key != "periods"]
        either = ((key, *family.problem.stand_ins(key)) for key in family.problem.either)
        choices = [[*required, *own] for own in product(*either)]
        variants.append(
            {
                "title": name,
                "properties": {
                    "$schema": {"type": "string"},
                    "model": {"const": name},
                    **keys,
                    **_TABLE_KEYS,
                },
                "patternProperties": {"_column$": _COLUMN},
                "required": [] if name == DEFAULT_MODEL else ["model"],
                "anyOf": [{"required": own} for own in (*choices, ["table"])],
                "additionalProperties": False,
            }
        )
    draft = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": draft, "title": "asipyomo instance", "type": "object", "oneOf": variants}
