"""The ways of communicating that a comparison runs, and the row that each gets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from agent.numerics.values import SECOND
from optemu.runs.recorder import Recorder
from optemu.scenario.source import Scenario
from optemu.studies import intervals
from optemu.studies.compare.period_search import Point
from optemu.studies.runaway import Runaway, closely_watched, stop_above
from optemu.studies.trial import Trial
from optemu.theory.resolve import resolve

Run = dict[str, Any]
_KEPT = ("outcome", "error", "reached", "gaps", "diagnosis")
_TOTALS = ("time", "sent", "bytes")


class _TooCostly(Exception):
    pass


def periodic(scenario: Scenario, period: int) -> Scenario:
    return scenario.set({"communication.policy": "periodic", "communication.period": period / SECOND})


def _growth(recorder: Recorder) -> float:
    """The last error over the first."""
    first = max(recorder.trend[0][1], recorder.model.settings.run.tolerance)
    return recorder.error / first if math.isfinite(recorder.error) else math.inf


def run_once(scenario: Scenario, budget: float = math.inf, ceiling: float = math.inf) -> Run:
    """Gives up when the error is outside the tolerance after more than `budget` messages, or passes `ceiling`."""

    def watch(recorder: Recorder) -> None:
        stop_above(recorder, ceiling)
        # The count must be one from before the last recorded state.
        passed.append((recorder.now, recorder.ledger.sent))
        if recorder.reached:
            spent = recorder.reached["sent"]
        else:
            spent = next(sent for now, sent in reversed(passed) if now <= max(recorder.time, 0))
        if spent > budget:
            raise _TooCostly

    passed = [(0, 0)]
    trial = Trial(closely_watched(resolve(scenario), ceiling), watch)
    try:
        summary = trial.run()
    except Runaway as runaway:
        return _cut_short("growing", str(runaway), math.inf)
    except _TooCostly:
        given_up = f"Stopped at {trial.recorder.now / SECOND:.4g} s, with an error of {trial.recorder.error:.3g}."
        return _cut_short("pruned", given_up, _growth(trial.recorder))
    growth = _growth(trial.recorder) if summary["outcome"] in ("converged", "not-converged") else math.inf
    return {name: summary[name] for name in _KEPT} | {"growth": growth, "messages": summary["messages"]}


@dataclass(frozen=True)
class Candidate:
    scenarios: Sequence[Scenario]  # one for each seed
    period: int
    budget: float  # for the mean over the seeds
    ceiling: float


def run_candidate(candidate: Candidate) -> list[Run]:
    """Stops at the first seed that rules the period out."""
    runs, left = [], candidate.budget * len(candidate.scenarios)
    for scenario in candidate.scenarios:
        runs.append(run := run_once(periodic(scenario, candidate.period), left, candidate.ceiling))
        if run["outcome"] != "converged":
            break
        left -= run["reached"]["sent"]
    return runs


def _cut_short(outcome: str, reason: str, growth: float) -> Run:
    return dict.fromkeys((*_KEPT, "messages")) | {"outcome": outcome, "diagnosis": [reason], "growth": growth}


def failed_run(reason: str) -> Run:
    return _cut_short("failed", reason, math.inf)


def _deciding(runs: Sequence[Run]) -> Run:
    return next((run for run in runs if run["outcome"] != "converged"), runs[0])


def point_of(period: int, runs: Sequence[Run], budget: float = math.inf) -> Point:
    run = _deciding(runs)
    sent = intervals.mean([run["reached"]["sent"] for run in runs]) if run["outcome"] == "converged" else None
    return Point(period, run["outcome"], budget if run["outcome"] == "pruned" else sent, run["error"], run["growth"])


def row_of(kind: str, period: int | None, runs: Sequence[Run], note: str | None = None) -> dict[str, Any]:
    """Means over the seeds. `reached` needs every seed: a mean over the lucky ones would flatter."""
    reached = [run["reached"] for run in runs if run["reached"]]
    gaps = [run["gaps"] for run in runs if run["gaps"]]
    counts = [run["messages"] for run in runs if run["messages"]]
    row: dict[str, Any] = {
        "kind": kind,
        "period": None if period is None else period / SECOND,
        "outcome": _deciding(runs)["outcome"] if runs else "not-run",
        "runs": len(runs),
        "converged": len(reached),
        "reached": None,
        "intervals": None,
        "sent_by_seed": [run["reached"] and run["reached"]["sent"] for run in runs],
        "estimate": None,
        "more_than": None,
        "gaps": None if period is None else {"least": period / SECOND, "mean": period / SECOND},
        "error": max((run["error"] for run in runs if run["error"] is not None), default=None),
        "by_cause": {
            cause: intervals.mean([count["by_cause"][cause] for count in counts]) for cause in counts[0]["by_cause"]
        } if counts else None,
        "note": note or (" ".join(_deciding(runs)["diagnosis"]) if runs else "") or None,
    }  # fmt: skip
    if gaps and period is None:
        row["gaps"] = {"least": min(gap["least"] for gap in gaps), "mean": intervals.mean([g["mean"] for g in gaps])}
    if runs and len(reached) == len(runs):
        totals = {name: [entry[name] for entry in reached] for name in _TOTALS}
        by_node = [intervals.mean(sent) for sent in zip(*(entry["by_node"] for entry in reached), strict=True)]
        row["reached"] = {name: intervals.mean(values) for name, values in totals.items()} | {"by_node": by_node}
        if len(runs) > 1:
            row["intervals"] = {name: intervals.interval(values) for name, values in totals.items()}
    return row
