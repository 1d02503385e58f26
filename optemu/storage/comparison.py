"""compare.json and methods.json as typed records. Times are seconds, and counts are means over the seeds."""

import os
from collections.abc import Sequence
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from optemu.errors import InputError
from optemu.storage.folder import FORMAT, read_record
from optemu.storage.summary import Gaps, Heading, Number
from optemu.version import VERSION

Count = int | float
Interval = tuple[float, float]
"""95%."""


class ScoredPhase(Struct, frozen=True):
    """The last, of a run with changes."""

    number: int
    start: float
    end: float

    def __str__(self) -> str:
        return (
            f"Scored: the last of {self.number} phases, from {self.start:g} s. "
            "Times and messages count from the start of the run."
        )


class Totals(Struct, frozen=True):
    """Until the error stays within the tolerance."""

    time: float
    sent: Count
    bytes: Count
    by_node: list[Count]


class Intervals(Struct, frozen=True):
    time: Interval
    sent: Interval
    bytes: Interval


class Tried(Struct, frozen=True, kw_only=True):
    """One setting of a search. `more_than` is for one that was given up."""

    outcome: str
    sent: Count | None
    more_than: Count | None
    error: Number


class TriedPeriod(Tried, frozen=True, kw_only=True):
    period: float


class TriedKeys(Tried, frozen=True, kw_only=True):
    keys: dict[str, Count]


class Row(Struct, frozen=True, kw_only=True):
    """One way of communicating, or one method."""

    kind: str  # trigger, best, certified, named, rounds or method
    period: float | None = None
    outcome: str = "not-run"
    runs: int = 0
    converged: int = 0
    reached: Totals | None = None  # needs every seed: a mean over the lucky ones would flatter
    intervals: Intervals | None = None
    sent_by_seed: list[int | None] = []
    estimate: Number = None
    more_than: Count | None = None
    gaps: Gaps | None = None
    error: Number = None
    by_cause: dict[str, Count] | None = None
    note: str | None = None
    keys: dict[str, Count] = {}  # the tuned keys of a trigger, or all those of a method
    ranges: dict[str, Interval] = {}  # of those that were tuned
    scan: list[TriedKeys] = []

    @property
    def name(self) -> str:
        if self.period is None or self.kind == "rounds":
            return {"rounds": "every round"}.get(self.kind, self.kind)
        return f"{self.kind} period {self.period:g} s".removeprefix("named ")

    @property
    def setting(self) -> str:
        """Such as "rho = 0.4, size = 0.2". A key has its table only where two share a name."""
        names = [key.partition(".")[2] for key in self.keys]
        pairs = zip(names, self.keys.items(), strict=True)
        return ", ".join(f"{name if names.count(name) == 1 else key} = {value:g}" for name, (key, value) in pairs)

    def total(self, name: str) -> tuple[Count | None, Interval | None]:
        """The `time`, `sent` or `bytes`, and its interval."""
        return getattr(self.reached, name, None), getattr(self.intervals, name, None)


class ComparisonRecord(Heading, frozen=True, kw_only=True):
    """compare.json."""

    nodes: list[str]
    tolerance: float
    duration: float
    seeds: list[int]
    verdict: str = ""
    saving: Number = None
    saving_interval: Interval | None = None
    bytes_saving: Number = None
    rows: list[Row]
    scan: list[TriedPeriod]
    phase: ScoredPhase | None = None
    notes: list[str]
    warnings: list[str]

    @property
    def remarks(self) -> list[str]:
        tuned = [f"{row.name}: tuned to {row.setting}, of {len(row.scan)} settings." for row in self.rows if row.scan]
        return [*tuned, *_remarks(self.rows, self.phase)]


class MethodRow(Row, frozen=True, kw_only=True):
    method: str
    rank: int | None = None  # by messages, among those that reach the tolerance
    folder: str | None = None  # of its run with the first seed

    @property
    def name(self) -> str:
        return self.method


class Ranking(Struct, frozen=True, kw_only=True):
    """methods.json. Until the comparison is complete, it has no methods."""

    format: int = FORMAT
    version: str = VERSION
    title: str
    scenario: str
    fingerprint: str
    nodes: list[str]
    tolerance: float
    duration: float
    budget: int  # the most settings tried for each method; 0 for no tuning
    seeds: list[int]
    tuning_seeds: list[int]
    complete: bool = False
    verdict: str = "The comparison was cut short; the same command resumes it."
    methods: list[MethodRow] = []  # in the order given
    phase: ScoredPhase | None = None
    notes: list[str] = []
    warnings: list[str] = []

    @property
    def ranked(self) -> list[MethodRow]:
        return sorted(self.methods, key=lambda row: (row.rank is None, row.rank, not row.runs))

    @property
    def remarks(self) -> list[str]:
        tuning = f"Each method was tuned with at most {self.budget} settings" if self.budget else "No method was tuned"
        if self.budget and len(self.seeds) > 1:
            tuning += f", on the seeds {self.tuning_seeds[0]} to {self.tuning_seeds[-1]}; the table is for other seeds"
        return [*_remarks(self.ranked, self.phase), f"{tuning}."]


def _remarks(rows: Sequence[Row], phase: ScoredPhase | None) -> list[str]:
    return [*(f"{row.name}: {row.note}" for row in rows if row.note), *([str(phase)] if phase else [])]


def read_comparison(folder: Path) -> ComparisonRecord:
    return read_record(folder / "compare.json", ComparisonRecord)


def read_ranking(folder: Path) -> Ranking:
    """With the methods' folders where they are now."""
    record = read_record(folder / "methods.json", Ranking)
    methods = [
        replace(row, folder=row.folder and os.path.abspath(folder / "runs" / Path(row.folder).name))
        for row in record.methods
    ]
    return replace(record, methods=methods)


def stored_kind(folder: Path) -> str:
    """One of compare, methods, sweep and run."""
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: no such folder; name one that run, compare or sweep has written")
    return next((kind for kind in ("compare", "methods", "sweep") if (folder / f"{kind}.json").exists()), "run")
