"""summary.json as a typed record. Times are seconds. A field that is newer than format 1 has a default."""

import math
from pathlib import Path

from msgspec import Struct

from optemu import __version__
from optemu.storage.arrivals import Live
from optemu.storage.folder import FORMAT, read_record

Number = float | None
"""None stands for a number that is not finite, which JSON cannot hold."""


def finite(value: float) -> Number:
    return float(value) if math.isfinite(value) else None


class Heading(Struct, frozen=True, kw_only=True):
    """How the summary of a run or of a study begins."""

    format: int = FORMAT
    version: str = __version__
    title: str
    law: str
    policy: str


class Stopped(Struct, frozen=True):
    time: float
    node: str | None
    reason: str


class Optimum(Struct, frozen=True):
    x: list[list[float]]
    price: list[Number] | None
    cost: Number
    unique: bool


class Reached(Struct, frozen=True):
    """The first recorded time from which the error stays within tolerance, and the messages before it, if counted."""

    time: float
    sent: int | None = None
    bytes: int | None = None
    by_node: list[int] | None = None

    def __getitem__(self, name: str) -> int:
        return getattr(self, name)


class Messages(Struct, frozen=True):
    sent: int
    delivered: int
    dropped: int
    in_flight: int
    broadcasts: int
    bytes: int
    by_cause: dict[str, int]
    by_node: list[int]
    control: int


class Gaps(Struct, frozen=True):
    """Between successive events at one node."""

    least: float
    mean: float


class Unit(Struct, frozen=True):
    bus: int | str | None
    resource: int
    lower: Number
    upper: Number
    marginal: Number


class Regularized(Struct, frozen=True):
    curvature: float
    nodes: list[str]
    cost_gap: Number
    relative_gap: Number


class Verdict(Struct, frozen=True):
    """Of the feasibility test."""

    eta: list[Number]
    settled: bool
    feasible: bool | None


class Wall(Struct, frozen=True):
    """Real seconds."""

    start: float
    run: float


class Summary(Heading, frozen=True, kw_only=True):
    engine: str
    nodes: list[str]
    pids: list[int]
    outcome: str
    time: float
    stopped: Stopped | None
    x: list[list[Number]] | None
    price: list[list[Number]] | None
    cost: Number
    optimum: Optimum
    error: Number
    tolerance: float
    disagreement: Number
    drift: Number
    reached: Reached | None
    needed: Number
    messages: Messages | None
    gaps: Gaps | None
    columns: dict[str, list[str]]
    units: list[Unit] | None
    regularize: Regularized | None
    feasibility: Verdict | None
    chosen: dict[str, float]
    diagnosis: list[str]
    warnings: list[str]
    notes: list[str]
    digest: str
    wall: Wall
    live: Live | None = None


def read_summary(folder: Path) -> Summary:
    return read_record(folder / "summary.json", Summary)
