"""How a run behaves in the end: whether one that misses the tolerance is only slow, or never will get there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from optemu.errors import InputError
from optemu.runs.trend import outlook
from optemu.scenario.source import Scenario
from optemu.storage.summary import Summary
from optemu.studies.trial import Limits, Stopped, Trial, last_change
from optemu.theory.resolve import resolve

_LONGER = 4  # a run that shows no clear trend, or seems to rest, is repeated for this many times its duration
_HOPS = 16  # delays that must fit into a run before it can be said to rest


@dataclass(frozen=True)
class Behaviour:
    kind: str  # converged, slow, unclear, stalled, unstable, zeno, failed or invalid
    error: float | None = None
    reason: str | None = None
    digest: str | None = None
    seed: int | None = None


def _course(trial: Trial) -> str:
    """A node that waits for a late message only seems to rest."""
    model, run = trial.model, trial.model.settings.run
    course = outlook(trial.recorder.trend, run.tolerance).course
    delay = max(link.delay.quantile(0.99) for link in (model.network.default, *model.network.links.values()))
    return "unclear" if course == "resting" and run.duration - last_change(model) < _HOPS * delay else course


def _kind(summary: Summary, trial: Trial) -> str:
    if summary.outcome != "not-converged":
        return {"diverged": "unstable"}.get(summary.outcome, summary.outcome)
    if trial.recorder.error > 100 * max(trial.recorder.trend[0].error, summary.tolerance):
        return "unstable"
    return {"growing": "unstable", "falling": "slow", "resting": "stalled"}.get(_course(trial), "unclear")


def _observed(scenario: Scenario, ceiling: float) -> tuple[Behaviour, Trial]:
    trial = Trial(resolve(scenario), Limits(ceiling=ceiling))
    try:
        summary = trial.execute()
    except Stopped as stopped:
        return Behaviour("unstable", None, stopped.reason), trial
    return Behaviour(_kind(summary, trial), summary.error, " ".join(summary.diagnosis) or None, summary.digest), trial


def behaviour_of(scenario: Scenario, ceiling: float) -> Behaviour:
    try:
        first, trial = _observed(scenario, ceiling)
    except InputError as error:
        return Behaviour("invalid", None, " ".join(error.problems))
    if first.kind not in ("unclear", "stalled"):
        return first
    duration = min(_LONGER * trial.model.settings.run.duration, 1e9)
    longer, trial = _observed(scenario.set({"run.duration": duration, "run.record": None}), ceiling)
    if longer.kind == "converged":
        return replace(first, kind="slow", reason=f"It converges in a run of {duration:g} s.")
    # Under faults, a swing may as well be their noise as a limit cycle.
    if longer.kind == "unclear" and trial.model.network.faultless and _course(trial) == "swinging":
        return replace(first, kind="unstable", reason=f"The error keeps swinging, even in a run of {duration:g} s.")
    return replace(first, kind=longer.kind, reason=longer.reason)


def over_seeds(scenarios: Sequence[Scenario], ceiling: float) -> Behaviour:
    """The worst behaviour. Nothing is worse than one that rules convergence out."""
    seen, rank = [], {"converged": 0, "slow": 1, "unclear": 2}
    for scenario in scenarios:
        seen.append(replace(behaviour_of(scenario, ceiling), seed=int(scenario.get("seed", 0))))
        if seen[-1].kind not in rank:
            return seen[-1]
    return max(seen, key=lambda found: (rank[found.kind], found.error or 0))
