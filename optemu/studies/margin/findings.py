"""What a search for a margin found, as a record and in plain words."""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from optemu.errors import InputError
from optemu.storage.comparison import ScoredPhase
from optemu.storage.folder import FORMAT
from optemu.storage.summary import Number
from optemu.studies.margin.behaviour import Behaviour
from optemu.studies.margin.edge import CONVERGED, HOPEFUL, Edges
from optemu.studies.margin.key_range import KeyRange
from optemu.studies.trial import scored_phase
from optemu.theory.assessment import assess
from optemu.theory.resolve import resolve

_WAYS = {
    "slow": "is too slow for this duration, though the error is still falling",
    "unclear": "misses the tolerance, and a longer run does not show whether it ever would reach it",
    "stalled": "comes to rest away from the optimum",
    "unstable": "is unstable",
    "zeno": "fires without end (Zeno)",
    "failed": "fails to run",
    "invalid": "is not a valid scenario",
}


class TriedValue(Struct, frozen=True):
    """With the seed, error and reason of the run that decided its behaviour."""

    value: float
    behaviour: str
    seed: int | None
    error: Number
    reason: str | None


class Margin(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    title: str
    key: str
    start: float
    tolerance: float
    duration: float
    verdict: str = ""
    margin: float | None = None
    converges_from: float | None = None
    fails_at: float | None = None
    failure: str | None = None
    hopeless_at: float | None = None
    converges_again: list[float] = []
    bound: float | None = None
    bound_is: str | None = None
    bound_unmet: list[str] = []
    seeds: list[int]
    trials: list[TriedValue]
    complete: bool
    phase: ScoredPhase | None
    notes: list[str]
    warnings: list[str]


def findings(
    edges: Edges, behaviours: Mapping[float, Behaviour], seeds: int, warnings: list[str], complete: bool
) -> Margin:
    """A search that is not `complete` has its trials, and claims no margin."""
    key, settings = edges.key, edges.key.model.settings
    found = Margin(
        title=settings.title,
        key=key.key,
        start=key.start,
        tolerance=settings.run.tolerance,
        duration=settings.run.duration,
        seeds=[settings.seed + offset for offset in range(seeds)],
        trials=[
            TriedValue(value, seen.kind, None if seen.kind == "converged" else seen.seed, seen.error, seen.reason)
            for value, seen in sorted(behaviours.items())
        ],
        complete=complete,
        phase=scored_phase(key.model),
        notes=key.notes,
        warnings=warnings,
    )
    if not complete:
        return replace(found, verdict="The search was interrupted, so it gives no margin. These values were tried.")
    found = _with_bound(_with_edges(found, edges), key)
    return replace(found, verdict=f"{_verdict(found, edges.kinds)} {_theorem(found, key)}")


def _with_edges(found: Margin, edges: Edges) -> Margin:
    first, last, after = edges.stretch(CONVERGED) or (None, None, None)
    *_, limit = (edges.stretch(HOPEFUL) if edges.only_slow else None) or (after,)
    again = sorted(value for value, kind in edges.kinds.items() if after and value > after and kind == "converged")
    failure = None if after is None else edges.kinds[after]
    return replace(
        found, margin=last, converges_from=first, fails_at=after, failure=failure, hopeless_at=limit,
        converges_again=again,
    )  # fmt: skip


def _with_bound(found: Margin, key: KeyRange) -> Margin:
    """The limit counts only if the theorem's other conditions hold just inside it."""
    limit = assess(key.model).limits.get(key.last) if key.table in ("algorithm", "communication") else None
    if not limit:
        return found
    lower = key.last == "alpha"
    try:
        assessment = assess(resolve(key.at(key.held(key.written), key.snapped(limit * (1.01 if lower else 0.99)))))
    except InputError:
        assessment = assess(key.model)
    unmet = [item.name for item in assessment.conditions if item.status != "holds" and item.name != key.last]
    return replace(found, bound=limit, bound_is="lower" if lower else "upper", bound_unmet=list(dict.fromkeys(unmet)))


def _verdict(found: Margin, kinds: Mapping[float, str]) -> str:
    last, after, limit, first = found.margin, found.fails_at, found.hopeless_at, found.converges_from
    every = f" with all {len(found.seeds)} seeds" if len(found.seeds) > 1 else ""
    if last is None:
        sentences = [
            f"No value of {found.key} from {min(kinds):g} to {max(kinds):g} converges{every}.",
            f"At {found.start:g} it {_WAYS[kinds[found.start]]}.",
        ]
    elif after is None:
        sentences = [f"It converges{every} up to {found.key} = {last:g}, the largest value tried."]
    else:
        sentences = [f"It converges{every} up to {found.key} = {last:g}.", f"At {after:g} it {_WAYS[kinds[after]]}."]
    if limit is not None and limit not in (after, found.start):
        sentences.append(f"At {limit:g} it {_WAYS[kinds[limit]]}.")
    if first is not None and (below := [value for value in kinds if value < first]):
        sentences.append(f"Lower down, at {max(below):g}, it {_WAYS[kinds[max(below)]]}.")
    if found.converges_again:
        sentences.append(f"It converges again at {', '.join(f'{value:g}' for value in found.converges_again)}.")
    return " ".join(sentences)


def _theorem(found: Margin, key: KeyRange) -> str:
    if found.bound is None:
        faults = key.table == "network"
        return "The theorems assume a network without faults." if faults else "No theorem bounds it here."
    side = "above" if found.bound_is == "lower" else "below"
    if found.bound_unmet:
        return f"The theorem asks for a value {side} {found.bound:.4g}, but also for: {', '.join(found.bound_unmet)}."
    return f"The theorem certifies values {side} {found.bound:.4g}."
