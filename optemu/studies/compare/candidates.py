"""A candidate is a method with a value for each of its keys. This runs one, and sums its runs up as a row."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import mean

from msgspec import Struct

from optemu.runs.recorder import Recorder
from optemu.scenario.model import Model
from optemu.storage.comparison import Intervals, Row, Totals
from optemu.storage.summary import Gaps, Number, Reached, Summary
from optemu.studies import intervals
from optemu.studies.trial import Files, Limits, Stopped, Trial, last_change


class Run(Struct, frozen=True):
    """With one seed."""

    outcome: str  # a summary's; growing; or pruned, once it had cost too much
    note: str = ""
    error: Number = None
    progress: float = 0.0  # the share of the way from the greatest error to the tolerance, on a log scale
    spent: int = 0
    reached: Reached | None = None
    whole: bool = True  # False if it was taken to stay within the tolerance
    gaps: Gaps | None = None
    by_cause: dict[str, int] | None = None
    warnings: list[str] = []


@dataclass(frozen=True)
class Candidate:
    models: Sequence[Model]  # one for each seed
    limits: Limits  # the budget is for the mean over the seeds
    keep_files: bool = False  # of the first seed


def _progress(recorder: Recorder) -> float:
    tolerance, start = recorder.model.settings.run.tolerance, last_change(recorder.model)
    errors = [score.error for score in recorder.trend if score.time >= start] or [recorder.error]
    # The greatest of the last few, since an error that swings passes through 0.
    late, peak = max(recorder.error, *errors[-1 - len(errors) // 10 :], tolerance), max(*errors, 2 * tolerance)
    return max(math.log(peak / late) / math.log(peak / tolerance), 0.0) if math.isfinite(late + peak) else 0.0


def _finished(trial: Trial, summary: Summary) -> Run:
    progress = _progress(trial.recorder) if summary.outcome in ("converged", "not-converged") else 0.0
    return Run(
        summary.outcome, " ".join(summary.diagnosis), summary.error, progress, trial.spent, summary.reached, True,
        summary.gaps, summary.messages.by_cause if summary.messages else None,
        [text for text in summary.warnings if text not in trial.model.warnings],
    )  # fmt: skip


def run_once(model: Model, limits: Limits, keep_files: bool = False) -> tuple[Run, Files]:
    trial = Trial(model, limits)
    try:
        summary, files = trial.with_files() if keep_files else (trial.execute(), {})
    except Stopped as stop:
        if stop.outcome == "converged":
            return Run("converged", "", trial.recorder.error, 1.0, trial.spent, trial.recorder.reached, False), {}
        progress = _progress(trial.recorder) if stop.outcome == "pruned" else 0.0
        return Run(stop.outcome, stop.reason, None, progress, trial.spent), {}
    return _finished(trial, summary), files


def run_candidate(candidate: Candidate) -> tuple[list[Run], Files]:
    """Stops at the first seed that rules the candidate out."""
    runs: list[Run] = []
    files: Files = {}
    for model in candidate.models:
        left = candidate.limits.budget * len(candidate.models) - sum(run.spent for run in runs)
        run, written = run_once(model, replace(candidate.limits, budget=left), candidate.keep_files and not runs)
        runs.append(run)
        files = files or written
        if run.outcome != "converged":
            break
    return runs, files


def deciding(runs: Sequence[Run]) -> Run:
    return next((run for run in runs if run.outcome != "converged"), runs[0])


def _mean_of_each(counts: Sequence[Mapping[str, int]]) -> dict[str, float] | None:
    return {name: mean(count[name] for count in counts) for name in counts[0]} if counts else None


def row_of(kind: str, runs: Sequence[Run], period: float | None = None, budget: float = math.inf) -> Row:
    reached, totals, spread = [run.reached for run in runs if run.reached], None, None
    if len(reached) == len(runs):
        values = [[getattr(entry, name) for entry in reached] for name in ("time", "sent", "bytes")]
        by_node = [mean(sent) for sent in zip(*(entry.by_node or () for entry in reached), strict=True)]
        totals = Totals(mean(values[0]), mean(values[1]), mean(values[2]), by_node)
        ends = [interval for each in values if (interval := intervals.interval(each))]
        spread = Intervals(*ends) if ends else None
    gaps = [Gaps(period, period)] if period else [run.gaps for run in runs if run.gaps]
    return Row(
        kind=kind,
        period=period,
        outcome=deciding(runs).outcome,
        runs=len(runs),
        converged=len(reached),
        reached=totals,
        intervals=spread,
        sent_by_seed=[run.reached.sent if run.reached else None for run in runs],
        more_than=budget if deciding(runs).outcome == "pruned" else None,
        gaps=Gaps(min(gap.least for gap in gaps), mean(gap.mean for gap in gaps)) if gaps else None,
        error=max((run.error for run in runs if run.error is not None), default=None),
        by_cause=_mean_of_each([run.by_cause for run in runs if run.by_cause]),
        note=deciding(runs).note or None,
    )
