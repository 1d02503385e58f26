"""What the terminal and the page both say about a run."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from optemu.storage.arrivals import Live
from optemu.storage.summary import PhaseSummary, Summary, Verdict

_MOST_PHASES = 12


def number(value: float | None, digits: int = 3) -> str:
    return "none" if value is None else f"{value + 0.0:.{digits}g}"


def on_grid(summary: Summary) -> bool:
    """Whether x is known to be in MW."""
    return any(unit.bus is not None for unit in summary.units or ())


def unserved(summary: Summary) -> float:
    """The load that is not supplied, or 0 if the nodes' tolerance accounts for it."""
    missing = summary.unserved or 0.0
    return missing if missing > len(summary.nodes) * summary.tolerance else 0.0


def cost_caveat(summary: Summary) -> str:
    """No x that solves the problem costs less than the optimum, so a lower cost must never read as a saving."""
    cost, best = summary.cost, summary.optimum.cost
    if unserved(summary):
        return "for less than the whole load, so it cannot be compared with the optimum"
    if cost is None or best is None or cost >= best - 1e-9 * abs(best):
        return ""
    if summary.outcome == "converged":
        return "below the optimum only by what the tolerance allows"
    cause = "the nodes disagree" if summary.optimum.price is None else "the total is not met"
    return f"below the optimum only because {cause}"


def energy(summary: Summary) -> Iterator[tuple[str, str]]:
    """The totals of a dispatch that follows changes, each with a label."""
    if (extra := summary.cost_above_optimum) is None:
        return
    unit = " MWh" if on_grid(summary) else " unit-hours"
    missed, excess = (number(value, 6) + unit for value in (summary.energy_not_served, summary.energy_in_excess))
    yield "energy", f"{missed} not served, {excess} in excess"
    side = "above the optimum" if extra >= 0 else "below the optimum, only because the supply missed the total"
    yield "run cost", f"{number(abs(extra), 7)} {side}"


def feasibility(verdict: Verdict) -> str:
    found = {True: "feasible", False: "infeasible", None: "undecided: the nodes have not settled on the total"}
    if verdict.eta is None:
        return found[verdict.feasible]
    eta = ", ".join(number(value, 7) for value in verdict.eta)
    return f"{found[verdict.feasible]} (η = {eta}; feasible from 0 to 1)"


def real_time(live: Live, nodes: Sequence[str]) -> Iterator[tuple[str, str]]:
    """What a live run measured, each with a label."""

    def ms(seconds: float) -> str:
        return f"{1000 * seconds:,.{0 if seconds >= 0.1 else 2}f} ms"

    if delays := live.delays:
        spread = f"median {ms(delays.median)}, 99% within {ms(delays.p99)}, at most {ms(delays.greatest)}"
        yield "delays", f"{spread} (wall time, at speed {live.speed:g})"
    name, latest = max(zip(nodes, live.lateness, strict=True), key=lambda pair: pair[1].worst)
    mean = fmean(late.mean for late in live.lateness)
    yield "lateness", f"mean {ms(mean)}, worst {ms(latest.worst)} at node {name}"
    if live.clocks:
        yield "clocks", f"of {len(live.clocks)} workers, known to ±{ms(max(c.uncertainty for c in live.clocks))}"


def recoveries(phases: list[PhaseSummary]) -> str:
    """Of the changes, so the first phase does not count."""
    times = [phase.recovery for phase in phases[1:] if phase.recovery is not None]
    longest = f"; the longest recovery took {max(times):g} s" if times else ""
    return f"recovered after {len(times):,} of {len(phases) - 1:,}{longest}"


def notable_phases(phases: list[PhaseSummary]) -> list[PhaseSummary]:
    """All of a few. Of many, those that ended with the greatest error or took longest to recover, in order of time."""

    def severity(phase: PhaseSummary) -> tuple[bool, float]:
        return phase.recovery is None, (phase.error or 0.0) if phase.recovery is None else phase.recovery

    return sorted(sorted(phases, key=severity, reverse=True)[:_MOST_PHASES], key=lambda phase: phase.start)


def phase_selection(phases: list[PhaseSummary]) -> str:
    if len(phases) <= _MOST_PHASES:
        return ""
    return f"The {_MOST_PHASES} worst of {len(phases):,} phases; summary.json has them all."
