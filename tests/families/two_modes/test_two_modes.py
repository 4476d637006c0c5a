"""Two supply modes, where the shared tests do not reach."""

import pytest

import asipyomo
from tests.instances import ROOT


def test_two_modes_example():
    problem = asipyomo.load(ROOT / "instances/two_modes.toml")
    assert asipyomo.solve(problem, "dp").first_order == (0, 5)
    assert asipyomo.check(problem).objective == pytest.approx(25.5078125)
