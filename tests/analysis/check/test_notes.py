"""What `check` says beside its table, and which routes it counts as independent."""

import copy
import pickle

import asipyomo
from asipyomo.analysis.check.run import Run
from asipyomo.analysis.check.verdict import Outcome
from asipyomo.analysis.reach import OutOfReach
from asipyomo.core.family import family_of
from tests.instances import EXAMPLE

UNRELIABLE = {"demand": [10, 10], "availability": 0.5, "holding_cost": 1, "backorder_cost": 5}


def test_each_limit_that_is_out_of_reach_is_named_once():
    problem = asipyomo.load(UNRELIABLE, min_fill_rate=0.99, max_stockout_probability=0.01)
    report = asipyomo.check(problem)
    assert report.infeasible and len(report.routes) > 2
    notes = [note for note in asipyomo.solve(problem).notes if isinstance(note, OutOfReach)]
    assert len(notes) == 2
    for note in notes:
        assert sum(note in line for line in report.remarks()) == 1


def test_a_note_on_a_route_is_a_string_that_survives_a_copy():
    notes = asipyomo.check(asipyomo.load(EXAMPLE)).notes
    for own in (notes, copy.deepcopy(notes), pickle.loads(pickle.dumps(notes))):
        assert own == ["lattice: HiGHS solved it, period by period."]
        assert own[0].route == "lattice"


def test_a_later_proof_replaces_only_the_notes_of_its_route():
    run = Run(None)
    run.report.notes.append("lattice: is the start of a note on something else.")
    run._note("lattice", "It stopped.")
    run._supersede(Outcome("lattice", True, asipyomo.Result(status="optimal")), "It is proven.")
    assert run.report.notes == [
        "lattice: is the start of a note on something else.",
        "lattice: It is proven.",
    ]


def test_two_routes_that_share_their_code_do_not_agree(monkeypatch):
    def too_large(*_):
        raise asipyomo.TooLargeError("It does not fit.")

    problem = asipyomo.load(EXAMPLE, randomized_policy=True)
    assert asipyomo.check(problem).verdict == "agree"
    lattice = type(family_of(problem).formulation("lattice"))
    monkeypatch.setattr(lattice, "require_model", too_large)
    monkeypatch.setattr(lattice, "least", too_large)
    with asipyomo.limits(max_nodes=1):
        report = asipyomo.check(problem)
    assert [route.name for route in report.routes if route.proven] == ["dp", "policy-mix"]
    assert report.verdict == "inconclusive"
    assert "dp and policy-mix share their code, so they count as one route." in report.notes
