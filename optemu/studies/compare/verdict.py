"""What a comparison found, as a number and in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any

from optemu.studies.intervals import ratio_interval

Row = Mapping[str, Any]


def _cost(row: Row) -> str:
    return f"{row['reached']['sent']:,.0f} messages"


def _best(row: Row) -> str:
    return f"the best period, {row['period']:g} s, needs {_cost(row)}"


def _miss(row: Row) -> str:
    ways = {"diverged": "diverges", "growing": "runs away from the optimum"}
    ways |= {"zeno": "fires without end (Zeno)", "failed": "fails to run"}
    if row["more_than"]:
        ways["pruned"] = f"is still outside the tolerance after {row['more_than']:,.0f} messages"
    seeds = f" with {row['runs'] - row['converged']} of {row['runs']} seeds" if row["runs"] > 1 else ""
    return ways.get(row["outcome"], "does not reach the tolerance within the run") + seeds


def _contest(trigger: Row, best: Row) -> dict[str, Any]:
    saving = 1 - trigger["reached"]["sent"] / best["reached"]["sent"]
    ratios = ratio_interval(trigger["sent_by_seed"], best["sent_by_seed"])
    interval = ratios and [1 - ratios[1], 1 - ratios[0]]
    if abs(saving) < 0.005:
        opening = "The trigger saves nothing"
    elif saving > 0:
        opening = f"The trigger saves {saving:.0%} of the messages"
    else:
        opening = f"The trigger loses, with {-saving:,.0%} more messages"
    verdict = f"{opening}: it needs {_cost(trigger)} to reach the tolerance, and {_best(best)}."
    if interval:
        doubt = ", so these seeds do not tell the two apart" if interval[0] < 0 < interval[1] else ""
        verdict += f" The 95% interval of the saving is {interval[0]:.0%} to {interval[1]:.0%}{doubt}."
    return {"verdict": verdict, "saving": saving, "saving_interval": interval}


def judge(rows: Sequence[Row], no_trigger: str | None, scan: Sequence[Row]) -> dict[str, Any]:
    """`no_trigger` says why there is no trigger's row."""
    kinds = {row["kind"]: row for row in rows}
    trigger, best, rounds = kinds.get("trigger"), kinds.get("best"), kinds.get("rounds")
    if rounds:
        found = f"needs {_cost(rounds)} to reach the tolerance" if rounds["reached"] else _miss(rounds)
        verdict = f"{no_trigger} It {found}."
    elif best and not best["reached"]["sent"]:
        verdict = "The nodes are within the tolerance before any message is sent, so there is nothing to save."
    elif trigger and trigger["reached"] and best:
        return _contest(trigger, best)
    else:
        tried = f"from {scan[0]['period']:g} s to {scan[-1]['period']:g} s"
        periods = _best(best) if best else f"no period {tried} reaches the tolerance"
        if not trigger:
            verdict = f"{no_trigger} Under periodic sampling, {periods}."
        elif trigger["reached"]:
            verdict = f"The trigger needs {_cost(trigger)} to reach the tolerance, and {periods}."
        elif best:
            verdict = f"The trigger loses: it {_miss(trigger)}, and {periods}."
        else:
            verdict = f"There is nothing to compare: the trigger {_miss(trigger)}, and {periods}."
    return {"verdict": verdict, "saving": None, "saving_interval": None}
