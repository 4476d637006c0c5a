"""What the families beyond `asi` and `graph` refuse."""

import pytest

import asipyomo
from tests import instances
from tests.families.adi.test_adi import ENDLESS
from tests.instances import ROOT


@pytest.mark.parametrize(
    "rule",
    [{"order_capacity": 3}, {"order_multiple": 4}, {"min_order": 9}, {"storage_capacity": 6}],
    ids=str,
)
@pytest.mark.parametrize("family", instances.FAMILIES[1:-1])
def test_order_rules_are_verified_or_refused(family, rule):
    for seed in range(4):
        if set(rule) & set(type(asipyomo.load(family(seed))).refused_keys):
            with pytest.raises(asipyomo.InputError, match="does not apply"):
                asipyomo.load(family(seed) | rule)
        else:
            report = asipyomo.check(asipyomo.load(family(seed) | rule))
            assert report.ok and "dp" in report.skipped, report.remarks()


def test_a_state_space_past_the_limit_is_refused():
    with pytest.raises(asipyomo.TooLargeError, match="states"):
        asipyomo.solve(
            asipyomo.load(ENDLESS, periods=12, demand_by_lead=[{"poisson": 9}] * 9), "dp"
        )
    with pytest.raises(asipyomo.TooLargeError, match="states"):
        asipyomo.solve(
            asipyomo.load(ROOT / "instances/pipeline.toml", lead_time=12, info_delay=12), "dp"
        )
