"""`optemu.compare`."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agent.numerics.values import SECOND
from optemu.api.result import data_frame
from optemu.api.running import Source
from optemu.api.temporary import kept_in
from optemu.errors import RunError
from optemu.interrupts import Interrupts
from optemu.runs.execution import Progress
from optemu.runs.summary import heading
from optemu.scenario.plugins import Plugin
from optemu.scenario.saving import scenario_text
from optemu.scenario.source import Scenario, load
from optemu.storage.folder import claim, write_json
from optemu.studies.compare.candidates import (
    Candidate,
    Run,
    failed_run,
    periodic,
    point_of,
    row_of,
    run_candidate,
    run_once,
)
from optemu.studies.compare.period_search import STAGES, Point, Search
from optemu.studies.compare.plan import Lineup
from optemu.studies.compare.verdict import judge
from optemu.studies.pool import Failed, Pool, Task
from optemu.studies.runaway import ceiling_of
from optemu.studies.study import Study
from topology.schedule import NEVER

if TYPE_CHECKING:
    import pandas

_TRIGGER_ALLOWANCE = 20_000  # messages


class Comparison(Study):
    """A trigger beside periodic sampling. `summary` is its compare.json, and `folder` is where its files are."""

    _FILE = "compare.json"

    def __repr__(self) -> str:
        return f"<optemu.Comparison: {self.summary['verdict']}>"

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One for the trigger, and one for each period: the best, the certified and the named."""
        return self.summary["rows"]

    @property
    def saving(self) -> float | None:
        """1 − the trigger's messages / the best period's, until the error stays within tolerance."""
        return self.summary["saving"]

    def frame(self) -> pandas.DataFrame:
        """The rows, with the columns that are single numbers."""
        return data_frame(
            [
                {name: row[name] for name in ("kind", "period", "outcome", "runs", "converged", "error")}
                | {f"reached_{name}": (row["reached"] or {}).get(name) for name in ("time", "sent", "bytes")}
                | {f"{name}_gap": (row["gaps"] or {}).get(name) for name in ("least", "mean")}
                for row in self.rows
            ]
        )


def compare(
    scenario: Source,
    *,
    set: Mapping[str, Any] | None = None,
    periods: Iterable[float] = (),
    seeds: int | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    plugins: Iterable[Plugin] = (),
    progress: Progress | None = None,
) -> Comparison:
    """Sets the scenario's trigger beside the best period, the certified one and `periods`, at equal accuracy.

    `seeds` is 5 under random faults, and else 1. The runs go to all cores, or to `jobs` of them. Without `out`, the
    files are temporary and last as long as the result. Raises InputError before anything runs.
    """
    loaded = load(scenario, plugins).set(set or {})
    return kept_in(out, lambda place: compare_into(loaded, periods, seeds, place, jobs, progress))


def compare_into(
    scenario: Scenario,
    periods: Iterable[float],
    seeds: int | None,
    place: Callable[[], Path],
    jobs: int | None,
    progress: Progress | None,
) -> Comparison:
    """`place` names the folder, and is asked only once the scenario has proved valid."""
    lineup = Lineup(scenario, periods, seeds)
    model = lineup.model
    with Pool(jobs=jobs) as pool:
        folder = claim(place(), "scenario.toml")
        try:
            with Interrupts() as interrupts, interrupts.allowed():
                rows, scan = _Contest(lineup, pool, progress).run()
        except BaseException:
            (folder / "scenario.toml").unlink()  # so that the same command can be given again
            raise
    summary = {
        **heading(model),
        "nodes": model.names,
        "tolerance": model.settings.run.tolerance,
        "duration": model.settings.run.duration,
        "seeds": [model.settings.seed + offset for offset in range(len(lineup.scenarios))],
        **judge(rows, lineup.no_trigger, scan),
        "rows": rows,
        "scan": scan,
        "notes": lineup.notes,
        "warnings": list(model.warnings),
    }
    try:
        with Interrupts():
            (folder / "scenario.toml").write_text(scenario_text(model), encoding="utf-8")
            write_json(folder / "compare.json", summary)
    except OSError as error:
        raise RunError(f"{folder}: the results cannot be written: {error.strerror}") from error
    return Comparison(folder)


class _Contest:
    def __init__(self, lineup: Lineup, pool: Pool, progress: Progress | None) -> None:
        self.lineup, self.pool, self.progress = lineup, pool, progress or (lambda _: None)
        timing = lineup.model.timing
        self.search = Search(self._attempt, lineup.shortest, timing.duration // 2, timing.step)
        self.runs: dict[int, list[Run]] = {}
        self.share, self.ceiling = 0.0, ceiling_of(lineup.scenarios[0])

    def run(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        """The rows and the scan. The fixed periods run beside the search."""
        lineup, schedule = self.lineup, self.lineup.model.schedule
        if lineup.model.timing.policy == "rounds":
            return [row_of("rounds", lineup.model.timing.period, self._results(self._start(None)))], []
        fixed = {entry.period: self._start(entry.period) for entry in lineup.periods if not entry.skipped}
        self.search.run(None if schedule.next_switch(0) == NEVER else schedule.shortest_dwell)
        self.runs |= {period: self._results(tasks) for period, tasks in fixed.items()}
        self.search.add(point_of(period, self.runs[period]) for period in fixed)
        rows = [] if lineup.no_trigger else [self._trigger()]
        if best := self.search.best:
            rows.append(row_of("best", best.period, self.runs[best.period], self._caution(best)))
        for entry in lineup.periods:
            row = row_of(entry.kind, entry.period, [] if entry.skipped else self.runs[entry.period], entry.note)
            rows.append(row | {"estimate": self._estimate(entry.period) if entry.skipped else None})
        self.progress(1.0)
        points = [self.search.points[period] for period in sorted(self.search.points)]
        return rows, [_scanned(point) for point in points]

    def _trigger(self) -> dict[str, Any]:
        """Outside its theorem a trigger may fire millions of times, long after it has lost."""
        best = self.search.best
        budget = max(1.5 * best.cost, _TRIGGER_ALLOWANCE) if best else 10 * _TRIGGER_ALLOWANCE
        row = row_of("trigger", None, self._results(self._start(None, budget)))
        return row | {"more_than": budget if row["outcome"] == "pruned" else None}

    def _start(self, period: int | None, budget: float = math.inf) -> list[Task]:
        scenarios = (periodic(scenario, period) if period else scenario for scenario in self.lineup.scenarios)
        return [
            self.pool.start(partial(run_once, budget=budget, ceiling=self.ceiling), scenario) for scenario in scenarios
        ]

    def _results(self, tasks: Sequence[Task]) -> list[Run]:
        results = map(self.pool.result, tasks)
        return [failed_run(result.reason) if isinstance(result, Failed) else result for result in results]

    def _attempt(self, periods: Sequence[int], budget: float) -> Iterator[Point]:
        candidates = [Candidate(self.lineup.scenarios, period, budget, self.ceiling) for period in periods]
        for position, runs in self.pool.map(run_candidate, candidates):
            period = periods[position]
            self.runs[period] = [failed_run(runs.reason)] if isinstance(runs, Failed) else runs
            # How many runs a stage takes is not known ahead, so the bar closes in on the stage's end.
            self.share += ((self.search.stage + 1) / (STAGES + 1) - self.share) / 6
            self.progress(self.share)
            yield point_of(period, self.runs[period], budget)

    def _caution(self, best: Point) -> str | None:
        """The least cost often lies at the edge of a cliff."""
        near = [point for point in self.search.points.values() if abs(point.period / best.period - 1) <= 0.05]
        worse = [point for point in near if point.outcome != "pruned" and point.cost > 1.5 * best.cost]
        if not worse:
            return None
        point = min(worse, key=lambda point: (abs(point.period - best.period), point.period))
        found = f"needs {point.cost:,.0f} messages" if point.cost < math.inf else "does not reach the tolerance"
        return f"It leaves little room: a period of {point.period / SECOND:g} s {found}."

    def _estimate(self, period: int) -> float | None:
        """Short periods all take about as long to reach the tolerance, so their messages go as 1 / period."""
        reaching = [point for point in self.search.points.values() if point.cost < math.inf]
        nearest = min(reaching, key=lambda point: point.period, default=None)
        return float(f"{nearest.cost * nearest.period / period:.2g}") if nearest and period else None


def _scanned(point: Point) -> dict[str, Any]:
    return {
        "period": point.period / SECOND,
        "outcome": point.outcome,
        "sent": point.sent if point.outcome == "converged" else None,
        "more_than": point.sent if point.outcome == "pruned" else None,
        "error": point.error,
    }
