"""What a comparison found, as numbers and in plain words."""

from collections.abc import Sequence

from msgspec.structs import replace

from optemu.storage.comparison import ComparisonRecord, MethodRow, Row
from optemu.studies.intervals import ratio_interval


def _needs(row: Row) -> str:
    return f"needs {row.total('sent')[0]:,.0f} messages"


def _misses(row: Row) -> str:
    ways = {"diverged": "diverges", "growing": "runs away from the optimum"}
    ways |= {"zeno": "fires without end (Zeno)", "failed": "fails to run"}
    if row.more_than:
        ways["pruned"] = f"is still outside the tolerance after {row.more_than:,.0f} messages"
    seeds = f" with {row.runs - row.converged} of {row.runs} seeds" if row.runs > 1 else ""
    return ways.get(row.outcome, "does not reach the tolerance within the run") + seeds


def _rival(record: ComparisonRecord, row: Row | None) -> str:
    if not row:
        return f"no period from {record.scan[0].period:g} s to {record.scan[-1].period:g} s reaches the tolerance"
    name = "sending in every round" if row.kind == "rounds" else f"the best period, {row.period:g} s,"
    return f"{name} {_needs(row) if row.reached else _misses(row)}"


def _ratio(above: Row, below: Row) -> tuple[float, float] | None:
    """The interval for the ratio of their messages, paired by seed."""
    return ratio_interval(*([sent or 0 for sent in row.sent_by_seed] for row in (above, below)))


def _with_saving(record: ComparisonRecord, trigger: Row, rival: Row) -> ComparisonRecord:
    assert trigger.reached and rival.reached
    saving, ratios = 1 - trigger.reached.sent / rival.reached.sent, _ratio(trigger, rival)
    bytes_saving = 1 - trigger.reached.bytes / rival.reached.bytes if rival.reached.bytes else None
    interval = (1 - ratios[1], 1 - ratios[0]) if ratios else None
    opening = f"saves {saving:.0%} of the messages" if saving > 0 else f"loses, with {-saving:,.0%} more messages"
    verdict = (
        f"The {'tuned ' * bool(trigger.ranges)}trigger {'saves nothing' if abs(saving) < 0.005 else opening}: "
        f"it {_needs(trigger)} to reach the tolerance, and {_rival(record, rival)}."
    )
    if bytes_saving is not None and abs(bytes_saving - saving) >= 0.01:
        verdict += f" It needs {abs(bytes_saving):,.0%} {'fewer' if bytes_saving > 0 else 'more'} bytes."
    if interval:
        doubt = ", so these seeds do not tell the two apart" if interval[0] < 0 < interval[1] else ""
        verdict += f" The 95% interval of the saving is {interval[0]:.0%} to {interval[1]:.0%}{doubt}."
    return replace(record, verdict=verdict, saving=saving, saving_interval=interval, bytes_saving=bytes_saving)


def judged(record: ComparisonRecord, no_trigger: str) -> ComparisonRecord:
    """With its verdict and saving. `no_trigger` says why, if there is no trigger's row."""
    kinds = {row.kind: row for row in record.rows}
    trigger, rival = kinds.get("trigger"), kinds.get("best") or kinds.get("rounds")
    reached, other = rival and rival.reached, _rival(record, rival)
    if reached and not reached.sent:
        verdict = "The nodes are within the tolerance before any message is sent, so there is nothing to save."
    elif not trigger:
        verdict = f"{no_trigger} Without one, {other}."
    elif trigger.reached and rival and reached:
        return _with_saving(record, trigger, rival)
    elif trigger.reached:
        verdict = f"The trigger {_needs(trigger)} to reach the tolerance, and {other}."
    elif reached:
        verdict = f"The trigger loses: it {_misses(trigger)}, and {other}."
    else:
        verdict = f"There is nothing to compare: the trigger {_misses(trigger)}, and {other}."
    return replace(record, verdict=verdict)


def ranking_verdict(ranked: Sequence[MethodRow]) -> str:
    reaching = [row for row in ranked if row.reached]
    if not reaching:
        return "No method reaches the tolerance" + (" within the run." if any(row.runs for row in ranked) else ".")
    first, sent = reaching[0], [row.reached.sent for row in reaching if row.reached]
    if len(reaching) == 1:
        return f"{'Only ' * (len(ranked) > 1)}{first.method} reaches the tolerance. It {_needs(first)}."
    if sent[0] == sent[1]:
        tied = [row.method for row in reaching if row.rank == 1]
        return f"{' and '.join(tied)} tie for the fewest messages: each {_needs(first)}."
    verdict = (
        f"{first.method} needs the fewest messages: {sent[0]:,.0f}, against {sent[1]:,.0f} for {reaching[1].method}."
    )
    if (ratios := _ratio(first, reaching[1])) and ratios[1] > 1:
        verdict += " These seeds do not tell the two apart."
    return verdict
