"""What a trigger implements."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

from agent.numerics.values import State


@dataclass(slots=True)
class Held:
    """What a trigger may look at. Times are in seconds."""

    time: float
    sampled: float  # when the node last sampled
    output: State  # ŷ_i
    degree: float  # d_i, over the links that are up and have delivered
    spread: float  # Σ_j a_ij ‖ŷ_j − ŷ_i‖² over the same links


class Trigger(ABC):
    """A rule for when a node samples and sends: as soon as ‖y − ŷ‖² reaches `threshold`."""

    name: ClassVar[str]
    defaults: ClassVar[Mapping[str, float | None]] = {}
    """The trigger's keys under [communication], with their default values."""

    def __init__(self, law: Any, gains: Mapping[str, object], step: float | None) -> None:
        self.law = law
        self.gains = SimpleNamespace(**gains)
        self.step = step

    @abstractmethod
    def threshold(self, held: Held) -> float:
        """Above 0; infinity means that the node does not fire."""
