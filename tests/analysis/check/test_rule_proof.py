"""`check` catches faults in the compiler of rules, which all routes without a tree would share."""

from dataclasses import replace

import pytest

import asipyomo
from asipyomo.modeling.rules import compiler, pieces, reading
from tests.rules import each, overflow, truck_quota

KEYS = {"periods": 9, "demand": {"uniform": [2, 6]}, "availability": 0.8, "holding_cost": 1}
KEYS |= {"backorder_cost": 9, "lead_time": 1}


def checked():
    quota = each(truck_quota, capacity=9, cost=3, trucks=3, every=4)
    return asipyomo.check(asipyomo.load(KEYS), constraints=[quota, each(overflow, room=6, rent=2)])


def test_the_three_proofs_are_named():
    report = checked()
    notes = " ".join(report.notes)
    assert report.verdict == "agree"
    assert [route.name for route in report.routes] == ["dp", "lattice"]
    assert "satisfy the rows at both ends" in notes and "short, coarse version" in notes


def on_trucks(change):
    return lambda piece: change(piece) if piece.most == 18 else piece


def on_stock(change):
    return lambda piece: change(piece) if piece.unit == 2 else piece


FAULTS = {
    "too cheap": on_trucks(lambda piece: piece._replace(fixed=piece.fixed - 0.01)),
    "too dear": on_trucks(lambda piece: piece._replace(fixed=piece.fixed + 0.01)),
    "too long": on_trucks(lambda piece: piece._replace(most=19.0)),
    "too short": on_trucks(lambda piece: piece._replace(most=17.0)),
    "begins late": on_trucks(lambda piece: piece._replace(least=1.0)),
    "wrong variables": on_trucks(lambda piece: piece._replace(origin=0 * piece.origin)),
    "wrong rent": on_stock(lambda piece: piece._replace(unit=2.5, fixed=-15.0)),
    "stock ends": on_stock(lambda piece: piece._replace(most=60.0)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_piece_is_caught(monkeypatch, fault):
    def faulty(found, names=()):
        return pieces.piecewise([*map(FAULTS[fault], found)] if names else found, names)

    monkeypatch.setattr(compiler, "piecewise", faulty)
    report = checked()
    assert report.verdict == "disagree" and report.failures[0].startswith("rule: in period")


@pytest.mark.parametrize(
    "fault",
    [
        lambda moves: moves[:-1],
        lambda moves: [(before, max(after - 1, 0), search) for before, after, search in moves],
    ],
    ids=["lost move", "wrong counter"],
)
def test_a_wrong_move_is_caught(monkeypatch, fault):
    right = compiler._Compiler._moves

    def faulty(self, part, setup):
        return fault(right(self, part, setup)) if setup else right(self, part, setup)

    monkeypatch.setattr(compiler._Compiler, "_moves", faulty)
    report = checked()
    assert report.verdict == "disagree" and report.failures[0].startswith("rule: in period")


def test_a_row_that_was_misread_is_caught(monkeypatch):
    def faulty(program, size):
        return right(replace(program, row_upper=program.row_upper + 1), size)

    right = compiler.SmallMip
    monkeypatch.setattr(compiler, "SmallMip", faulty)
    assert checked().verdict == "disagree"


def test_the_short_version_catches_a_block_in_the_wrong_period(monkeypatch):
    """With the proof of the pieces switched off, the tree is what is left."""
    right = reading.read
    monkeypatch.setattr(
        "asipyomo.modeling.rules.written.read",
        lambda names, write, t, facts: right(names, write, 1, facts),
    )
    monkeypatch.setattr("asipyomo.analysis.check.rules.RunOnRules._are_the_rows", lambda *_: True)
    report = checked()
    assert report.verdict == "disagree" and "a tree gives" in report.failures[0]
