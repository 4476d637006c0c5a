"""Periods as planners write them are put in order, and checked for gaps."""

import warnings

import pytest

import asipyomo
from tests.io.spreadsheet.test_tables import read

SERIES = {
    "numbers": "1|2|3|4",
    "exponents": "9E+00|1E+01|1.1E+01|1.2E+01",
    "years": "2027|2028|2029|2030",
    "iso weeks": "2026-W52|2026-W53|2027-W01|2027-W02",
    "kw": "KW 8|KW 9|KW 10|KW 11",
    "kw with a year": "KW 51/2027|KW 52/2027|KW 1/2028|KW 2/2028",
    "week words": "Week 51|Week 52|Week 1|Week 2",
    "wrapping weeks": "51|52|1|2",
    "months with a year": "Nov-26|Dec-26|Jan-27|Feb-27",
    "german months": "Dezember 2026|Januar 2027|Februar 2027|März 2027",
    "french months": "janv.|févr.|mars|avr.",
    "year and month": "202611|202612|202701|202702",
    "month and year": "11/2026|12/2026|01/2027|02/2027",
    "quarters": "Q3 2026|Q4 2026|Q1 2027|Q2 2027",
    "iso dates": "2026-12-21|2026-12-28|2027-01-04|2027-01-11",
    "compact dates": "20261221|20261228|20270104|20270111",
    "dotted dates": "21.12.2026|28.12.2026|04.01.2027|11.01.2027",
    "worded dates": "21. Dez 2026|28. Dez 2026|4. Jan 2027|11. Jan 2027",
    "dates without a year": "Dec 21|Dec 28|Jan 4|Jan 11",
    "serial dates": "46377|46384|46391|46398",
}


def table(labels, order, header="period"):
    labels = labels.split("|")
    return f"{header},demand\n" + "".join(f"{labels[k]},{10 + k}\n" for k in order)


@pytest.mark.parametrize("labels", SERIES.values(), ids=SERIES)
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (2, 0, 3, 1)], ids=str)
def test_periods_are_put_in_order_and_a_move_is_reported(tmp_path, labels, order):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read(tmp_path, table(labels, order)).demand == (10, 11, 12, 13)
    assert any("to run from" in str(own.message) for own in caught) == (order != (0, 1, 2, 3))


@pytest.mark.parametrize("name", SERIES)
def test_a_gap_is_an_error_or_among_dates_a_warning(tmp_path, name):
    expected = pytest.warns if "dates" in name else pytest.raises
    with expected(UserWarning if "dates" in name else asipyomo.InputError, match=r"row [34], col"):
        read(tmp_path, table(SERIES[name], (0, 1, 3)))


@pytest.mark.parametrize("header", ["week", "Month", "DATE", "KW", "Semaine", "Week no."])
@pytest.mark.filterwarnings("ignore")
def test_the_headers_of_a_period_column(tmp_path, header):
    assert read(tmp_path, table("1|2|3", (2, 1, 0), header)).demand == (10, 11, 12)


@pytest.mark.filterwarnings("ignore")
def test_an_unknown_header_over_periods_out_of_order(tmp_path):
    text = table("1|2|3", (2, 1, 0), "viikko")
    with pytest.raises(asipyomo.InputError, match="--set period_column=1 or"):
        read(tmp_path, text)
    assert read(tmp_path, text, period_column=1).demand == (10, 11, 12)
    assert read(tmp_path, text, period_column="none").demand == (12, 11, 10)


def test_labels(tmp_path):
    def labels(text):
        return read(tmp_path, text).period_labels

    assert labels(table("spring|autumn", (0, 1))) == ("spring", "autumn")
    assert labels(table("Q3|Q4|Q1", (0, 1, 2))) == ("Q3", "Q4", "Q1")
    assert labels(table("46391|46398", (0, 1))) == ("2027-01-04", "2027-01-11")
    assert labels("year,month,demand\n2026,12,1\n2027,1,2\n") == ("2026 12", "2027 1")
    with pytest.warns(UserWarning, match="week 53 of 2026 is missing"):
        labels(table("2026-W52|2027-W01", (0, 1)))
