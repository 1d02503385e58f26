"""The real delays of a live run. They add to the modelled ones, in the run itself and in its replay."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class RealDelays:
    """On one link: each instant at which it carried messages, and how long those really took."""

    times: Sequence[int]
    delays: Sequence[int]

    def at(self, time: int) -> int:
        """A message that the live run did not send takes as long as the one before it did."""
        return self.delays[max(bisect_right(self.times, time) - 1, 0)]


@dataclass(frozen=True)
class Recording:
    """It is empty in the live run itself, where the receivers add the delays as they happen."""

    links: Mapping[tuple[int, int], RealDelays] = field(default_factory=dict)
    cut: int | None = None  # when the run was ended from outside
