"""`optemu.margin`."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from optemu.api.running import Source
from optemu.errors import InputError
from optemu.runs.execution import Progress
from optemu.scenario.plugins import Plugin
from optemu.scenario.source import load
from optemu.storage.folder import FORMAT, jsonable
from optemu.studies.margin.behaviour import Behaviour, over_seeds
from optemu.studies.margin.edge import CONVERGED, HOPEFUL, Edges
from optemu.studies.margin.key_range import Dial
from optemu.studies.pool import Failed, Pool, require_count
from optemu.studies.runaway import ceiling_of
from optemu.studies.trial import DEFAULT_SEEDS, depends_on_seed, seeded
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


def margin(
    scenario: Source,
    key: str,
    *,
    set: Mapping[str, Any] | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
    plugins: Iterable[Plugin] = (),
    progress: Progress | None = None,
) -> dict[str, Any]:
    """The largest value of a key, such as "network.loss" or "algorithm.beta", that converges with every seed.

    `seeds` is 5 if anything is random, and else 1. The result is what `optemu margin --json` prints: the value is
    under "margin", and the theorem's under "bound". Raises InputError before anything runs.
    """
    dial = Dial(load(scenario, plugins).set(set or {}), key)
    if seeds is None:
        seeds = DEFAULT_SEEDS if _is_random(dial) else 1
    require_count("seeds", seeds, 10_000)
    scenarios = [dial.held(seeded(dial.written, offset)) for offset in range(seeds)]
    numbers = [dial.model.settings.seed + offset for offset in range(seeds)]
    ceiling = ceiling_of(dial.at(scenarios[0], dial.start))
    trials: dict[float, dict[str, Any]] = {}

    def attempt(values: Sequence[float]) -> list[str]:
        settings = [[dial.at(scenario, value) for scenario in scenarios] for value in values]
        results = pool.gather(partial(over_seeds, ceiling=ceiling), settings)
        for value, result in zip(values, results, strict=True):
            found, position = (Behaviour("failed", None, result.reason), None) if isinstance(result, Failed) else result
            seed = None if position is None or found.kind == "converged" else numbers[position]
            trials[value] = {"value": value, "behaviour": found.kind, "seed": seed}
            trials[value] |= {"error": found.error, "reason": found.reason}
        if progress:
            progress(1 - 0.93 ** len(trials))  # about 25 values are tried, but how many is not known ahead
        return [trials[value]["behaviour"] for value in values]

    with Pool(jobs=jobs) as pool:
        edges = Edges(dial, attempt)
        edges.scan()
        edges.refine(CONVERGED)
        if _only_slow(edges):
            edges.refine(HOPEFUL)
    if progress:
        progress(1.0)
    found = _findings(edges) | _bound(dial)
    head = {"format": FORMAT, "title": dial.model.settings.title, "key": dial.key, "start": dial.start}
    run = {"tolerance": dial.model.settings.run.tolerance, "duration": dial.model.settings.run.duration}
    tail = {"seeds": numbers, "trials": [trials[value] for value in sorted(trials)], "notes": dial.notes}
    return jsonable(head | run | {"verdict": _verdict(dial, edges, found, seeds)} | found | tail)


def _is_random(dial: Dial) -> bool:
    try:
        return depends_on_seed(resolve(dial.at(dial.held(dial.written), min([*dial.above(), 0.5]))))
    except InputError:
        return depends_on_seed(dial.model)


def _only_slow(edges: Edges) -> bool:
    """Whether what ends the convergence is lack of time, so that a second edge, of stability, lies further up."""
    found = edges.stretch(CONVERGED)
    return found is None or (found[2] is not None and edges.kinds[found[2]] in HOPEFUL)


def _findings(edges: Edges) -> dict[str, Any]:
    first, last, after = edges.stretch(CONVERGED) or (None, None, None)
    *_, limit = (edges.stretch(HOPEFUL) if _only_slow(edges) else None) or (after,)
    kinds = dict(sorted(edges.kinds.items()))
    return {
        "margin": last,
        "converges_from": first,
        "fails_at": after,
        "failure": None if after is None else kinds[after],
        "hopeless_at": limit,
        "converges_again": [value for value, kind in kinds.items() if after and value > after and kind == "converged"],
    }


def _bound(dial: Dial) -> dict[str, Any]:
    """The limit counts only if the theorem's other conditions hold just inside it."""
    limit = assess(dial.model).limits.get(dial.last) if dial.table in ("algorithm", "communication") else None
    if not limit:
        return {"bound": None, "bound_is": None, "bound_unmet": []}
    lower = dial.last == "alpha"
    inside = limit * (1.01 if lower else 0.99)
    try:
        assessment = assess(resolve(dial.at(dial.held(dial.written), dial.snapped(inside))))
    except InputError:
        assessment = assess(dial.model)
    unmet = [item.name for item in assessment.conditions if item.status != "holds" and item.name != dial.last]
    return {"bound": limit, "bound_is": "lower" if lower else "upper", "bound_unmet": list(dict.fromkeys(unmet))}


def _verdict(dial: Dial, edges: Edges, found: Mapping[str, Any], seeds: int) -> str:
    kinds, last, after, limit = edges.kinds, found["margin"], found["fails_at"], found["hopeless_at"]
    every = f" with all {seeds} seeds" if seeds > 1 else ""
    if last is None:
        sentences = [
            f"No value of {dial.key} from {min(kinds):g} to {max(kinds):g} converges{every}.",
            f"At {dial.start:g} it {_WAYS[kinds[dial.start]]}.",
        ]
    elif after is None:
        sentences = [f"It converges{every} up to {dial.key} = {last:g}, the largest value tried."]
    else:
        sentences = [f"It converges{every} up to {dial.key} = {last:g}.", f"At {after:g} it {_WAYS[kinds[after]]}."]
    if limit is not None and limit != after:
        sentences.append(f"At {limit:g} it {_WAYS[kinds[limit]]}.")
    if last is not None and (below := [value for value in kinds if value < found["converges_from"]]):
        sentences.append(f"Lower down, at {max(below):g}, it {_WAYS[kinds[max(below)]]}.")
    if again := found["converges_again"]:
        sentences.append(f"It converges again at {', '.join(f'{value:g}' for value in again)}.")
    return " ".join([*sentences, _theorem(dial, found)])


def _theorem(dial: Dial, found: Mapping[str, Any]) -> str:
    if found["bound"] is None:
        faults = dial.table == "network"
        return "The theorems assume a network without faults." if faults else "No theorem bounds it here."
    side = "above" if found["bound_is"] == "lower" else "below"
    if unmet := found["bound_unmet"]:
        return f"The theorem asks for a value {side} {found['bound']:.4g}, but also for: {', '.join(unmet)}."
    return f"The theorem certifies values {side} {found['bound']:.4g}."
