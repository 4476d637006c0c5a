"""The formulations that several families share, each with its equations on top.

The two functions here import theirs at the first call, so that Pyomo loads only when needed.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from asipyomo.modeling.layout import Layout


def big_m_rows(layout: "Layout") -> None:
    from asipyomo.modeling.formulations.big_m import big_m

    big_m(layout)


def facility_location_rows(layout: "Layout") -> None:
    from asipyomo.modeling.formulations.facility_location import facility_location

    facility_location(layout)
