"""What a node is told before it starts. Times are whole nanoseconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from agent.core.faults import Network
from agent.laws.base import Law, Local
from agent.triggers.base import Trigger


@dataclass(frozen=True)
class Timing:
    policy: str  # rounds, periodic, event, central-event or continuous
    duration: int
    record: int
    period: int = 0  # between samples or rounds; 0 under the other policies
    step: int = 0  # of forward Euler; 0 for the exact flow
    min_gap: int = 0

    def align(self, time: int) -> int:
        """The first instant from `time` on at which a node can act."""
        return -(-time // self.step) * self.step if self.step else time

    def marks(self, after: int, until: int) -> range:
        """The recording times in (after, until]."""
        return range((after // self.record + 1) * self.record, until + 1, self.record)


@dataclass(frozen=True)
class Spec:
    index: int
    law: type[Law]
    gains: Mapping[str, object]
    local: Local
    timing: Timing
    network: Network
    trigger: type[Trigger] | None = None
    trigger_gains: Mapping[str, object] = field(default_factory=dict)
