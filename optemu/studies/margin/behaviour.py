"""How a run behaves in the end: whether one that misses the tolerance is only slow, or never will get there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optemu.errors import InputError
from optemu.scenario.source import Scenario
from optemu.studies.runaway import Runaway, closely_watched, stop_above
from optemu.studies.trial import Trial
from optemu.theory.resolve import resolve

LONGER = 4
"""A run that shows no clear trend is repeated for this many times its duration."""


@dataclass(frozen=True)
class Behaviour:
    kind: str  # converged, slow, unclear, stalled, unstable, zeno, failed or invalid
    error: float | None = None
    reason: str | None = None


def _kind(summary: Any, errors: Sequence[float]) -> str:
    if summary["outcome"] != "not-converged":
        return {"diverged": "unstable"}.get(summary["outcome"], summary["outcome"])
    if len(errors) < 8:
        return "unclear"
    _, second, third, last = np.array_split(np.array(errors), 4)
    if last.max() > 1.2 * third.max() > 1.44 * second.max() or last.max() > 100 * max(errors[0], summary["tolerance"]):
        return "unstable"
    if summary["needed"] is not None:
        return "slow"
    return "stalled" if np.ptp([*third, *last]) < 0.01 * last.max() else "unclear"


def _observed(scenario: Scenario, ceiling: float) -> tuple[Behaviour, Trial]:
    trial = Trial(closely_watched(resolve(scenario), ceiling), lambda recorder: stop_above(recorder, ceiling))
    try:
        summary = trial.run()
    except Runaway as runaway:
        return Behaviour("unstable", None, str(runaway)), trial
    kind = _kind(summary, [error for _, error, _ in trial.recorder.trend])
    return Behaviour(kind, summary["error"], " ".join(summary["diagnosis"]) or None), trial


def _keeps_swinging(trial: Trial) -> bool:
    """A limit cycle. Under faults, a swing may as well be their noise."""
    errors = np.array([error for _, error, _ in trial.recorder.trend])
    if len(errors) < 8 or not trial.model.network.faultless:
        return False
    _, second, _, last = np.array_split(errors, 4)
    return bool(last.max() > 0.98 * second.max() and np.ptp(last) > 0.1 * last.max())


def behaviour_of(scenario: Scenario, ceiling: float) -> Behaviour:
    try:
        first, trial = _observed(scenario, ceiling)
    except InputError as error:
        return Behaviour("invalid", None, " ".join(error.problems))
    if first.kind != "unclear":
        return first
    duration = min(LONGER * trial.model.settings.run.duration, 1e9)
    longer, trial = _observed(scenario.set({"run.duration": duration, "run.record": None}), ceiling)
    if longer.kind == "converged":
        return Behaviour("slow", first.error, f"It converges in a run of {duration:g} s.")
    if longer.kind == "unclear" and _keeps_swinging(trial):
        return Behaviour("unstable", first.error, f"The error keeps swinging, even in a run of {duration:g} s.")
    return Behaviour(longer.kind, first.error, longer.reason)


def over_seeds(scenarios: Sequence[Scenario], ceiling: float) -> tuple[Behaviour, int]:
    """The worst behaviour, and the position of its seed. Nothing is worse than one that rules convergence out."""
    worst, rank = (Behaviour("converged", 0.0), 0), {"converged": 0, "slow": 1, "unclear": 2}
    for position, scenario in enumerate(scenarios):
        found = behaviour_of(scenario, ceiling)
        if found.kind not in rank:
            return found, position
        if (rank[found.kind], found.error or 0) > (rank[worst[0].kind], worst[0].error or 0):
            worst = found, position
    return worst
