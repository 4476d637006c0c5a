"""The rules that a problem carries beside its keys."""

from abc import ABC, abstractmethod
from typing import Any, Self

from asipyomo.core.rules.compiled import CompiledRule, Counters

RULE = "a rule of your own"  # a route lists this among its keys if it honours rules


class Rule(ABC):
    """All rules of one problem, with their `names`. A copy of the problem shares them."""

    names: tuple[str, ...]

    @abstractmethod
    def counters(self, problem: Any) -> Counters: ...

    @abstractmethod
    def compiled(self, problem: Any) -> CompiledRule:
        """The rules as plain data. Raises `UnsupportedError` if they need a tree."""

    @property
    def title(self) -> str:
        """What a sentence calls them."""
        return f"the rule{'s' if self.names[1:] else ''} {' and '.join(self.names)}"

    @property
    def reads_state(self) -> bool:
        """Whether the names of a graph's states matter."""
        return True

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
