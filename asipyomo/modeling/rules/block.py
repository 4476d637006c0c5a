"""The block on which a user writes the rows of one period."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData, ScalarBlock, declare_custom_block
from pyomo.core.base.component import Component

from asipyomo.core.errors import AsipyomoError, InputError
from asipyomo.core.numbers import argument

# What a rule finds on its block, with the bounds that it is shown
VARIABLES = {"order": (0, None), "setup": (0, 1), "inventory": (None, None)}
_GIVEN = (*VARIABLES, "supply", "state")


@dataclass(frozen=True)
class EachPeriod:
    """A rule of your own that holds in every period, for the models ``asi`` and ``graph``.

    Give it in ``constraints``. On a tree its rows stand at each node. Over a long horizon they are
    compiled, and the dynamic program finds the optimal policy.

    Parameters
    ----------
    rule
        A function ``rule(b, t)`` that adds linear rows, variables and `Counter` objects to the
        Pyomo block ``b`` of period ``t``. The block has the variables ``order``, ``setup`` and
        ``inventory``, the number ``supply`` and, in a graph, the name of the ``state``. Whatever
        the function assigns to ``b.cost`` is added to the period's cost.

    Raises
    ------
    InputError
        `rule` is no function.

    Examples
    --------
    >>> import asipyomo
    >>> import pyomo.environ as pyo
    >>> def trucks(b, t):
    ...     b.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
    ...     b.fit = pyo.Constraint(expr=b.order <= 25 * b.trucks)
    ...     b.cost = 40 * b.trucks
    >>> problem = asipyomo.load(periods=52, demand=10, holding_cost=1, backorder_cost=50)
    >>> result = asipyomo.solve(problem, constraints=[asipyomo.EachPeriod(trucks)])
    >>> result.status, result.objective
    ('optimal', 1300.0)
    """

    rule: Callable[[Any, int], object]

    def __post_init__(self) -> None:
        if not callable(self.rule):
            raise InputError(
                f"EachPeriod takes a function rule(b, t), not {self.rule!r:.60}. Give the function "
                "itself, without calling it."
            )

    @property
    def name(self) -> str:
        """What messages and conflicts call it: the function's name."""
        function = getattr(self.rule, "func", self.rule)  # that of a partial
        name = getattr(function, "__name__", type(function).__name__)
        if not name.isidentifier():
            return "rule"
        taken = name == "b" or hasattr(pyo.ConcreteModel, name)  # such as "write"
        return f"{name}_rule" if taken else name


class Counter(ScalarBlock):
    """A whole number that a rule carries from one period to the next.

    Assign it to the block of an `EachPeriod` rule. It becomes a part of the policy's state.

    Parameters
    ----------
    most
        The largest value. The smallest is 0.
    start
        The value before period 1.

    Attributes
    ----------
    before
        The variable that holds last period's `after`.
    after
        The variable that is chosen with the order, before demand is seen.

    Raises
    ------
    InputError
        A value is no whole number, or `start` is more than `most`.
    """

    def __init__(self, most: int, start: int = 0) -> None:
        super().__init__(concrete=True, doc="A number that carries over to the next period")
        self.most = int(argument("most", most, whole=True))
        self.start = int(argument("start", start, whole=True))
        if self.start > self.most:
            raise InputError(f"start is {self.start}, but the counter runs from 0 to {self.most}.")
        whole = {"domain": pyo.NonNegativeIntegers, "bounds": (0, self.most)}
        self.before = pyo.Var(doc="Its value at the start of the period", **whole)
        self.after = pyo.Var(doc="Its value at the end of the period", **whole)


PeriodBlock: Any  # made by the decorator below


@declare_custom_block(name="PeriodBlock")
class PeriodBlockData(BlockData):
    """One period of one rule. It notes in `names_read` which of the given names were used."""

    def write(self, own: EachPeriod, name: str, t: int, given: Mapping[str, Any]) -> None:
        """Call the rule, with the `given` variables and facts."""
        self._given, self.names_read = {"cost": 0.0, **given}, set[str]()
        variables = {key: given[key] for key in VARIABLES}
        before = {key: (x.lower, x.upper, x.domain, x.value) for key, x in variables.items()}
        for key, variable in variables.items():
            variable.bounds = VARIABLES[key]
        try:
            answer = own.rule(self, t)
            for key, variable in variables.items():
                self._bounds_as_row(key, variable, before[key][2])
        except Exception as error:
            raise InputError(f"The rule {name} {_failure(error, own, t)}") from error
        finally:
            for variable, (low, high, domain, value) in zip(variables.values(), before.values()):
                variable.domain, variable.bounds, variable.fixed = domain, (low, high), False
                variable.set_value(value, skip_validation=True)
        if answer is not None and answer is not self:
            raise InputError(
                f"The rule {name} returned {answer!s:.60} in period {t}, which would have no "
                "effect. Put each row on the block, as in b.limit = pyo.Constraint(expr=...)."
            )

    def _bounds_as_row(self, key: str, variable: Any, domain: Any) -> None:
        """The variable is shared, so bounds that a rule puts on it become a row of that rule."""
        if variable.domain is not domain:
            raise InputError(f"b.{key} keeps its domain. For whole lots, set order_multiple.")
        rows = [variable == variable.value] if variable.fixed else []
        (low, high), (least, most) = variable.bounds, VARIABLES[key]
        rows += [variable >= low] if low not in (least, None) else []
        rows += [variable <= high] if high not in (most, None) else []
        if rows:
            self.add_component(f"{key}_bounds", pyo.Constraint(range(len(rows)), expr=rows))

    def counters(self) -> Iterator[Counter]:
        blocks = self.component_objects(pyo.Block, descend_into=True, sort=True)
        return (block for block in blocks if isinstance(block, Counter))

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("_given", ()):
            self.names_read.add(name)
            return self._given[name]
        if name == "state":
            raise AttributeError("b.state is for the model 'graph'. Here the block has b.supply.")
        return super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _GIVEN:
            raise InputError(f"b.{name} is given, and cannot be assigned. Choose another name.")
        if name != "cost":
            super().__setattr__(name, value)
            return
        if isinstance(value, Component) and value.parent_block() is None:
            self.add_component(unique_component_name(self, "own_cost"), value)
        self._given["cost"] = value


def _failure(error: Exception, own: EachPeriod, t: int) -> str:
    """What went wrong, with the line of the user's file if the traceback has it."""
    code = getattr(getattr(own.rule, "func", own.rule), "__code__", None)
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame for frame in frames if code and frame.filename == code.co_filename]
    place = ""
    if lines:
        place = f", at line {lines[-1].lineno} of {Path(lines[-1].filename).name}"
        place += f" ({lines[-1].line})" if lines[-1].line else ""
    kind = "" if isinstance(error, AsipyomoError) else f"{type(error).__name__}: "
    return f"failed in period {t}{place}. {kind}{' '.join(str(error).split()):.400}"
