"""What a side constraint is.

Each says how to add itself to a model and, separately, how to verify a plan.
"""

from abc import ABC, abstractmethod
from typing import Any

from asipyomo.core.evaluation.on_tree import Plan


class SideConstraint(ABC):
    """Implement `add` and `violations` to make a constraint of your own."""

    @property
    def name(self) -> str:
        """What conflicts and reports call it."""
        return type(self).__name__

    @abstractmethod
    def add(self, model: Any, block: Any) -> None:
        """Put Pyomo components on the empty `block`, in terms of `model`'s variables."""

    @abstractmethod
    def violations(self, plan: Plan) -> list[str]:
        """Say how `plan` breaks the constraint, without using the model; empty if it holds."""
