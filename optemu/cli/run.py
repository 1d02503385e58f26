"""`optemu run`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from optemu.cli import conventions, terminal
from optemu.cli.conventions import printable
from optemu.errors import RunError
from optemu.report import write_report

if TYPE_CHECKING:
    from rich.table import Table

    from optemu.scenario.source import Scenario
    from optemu.storage.summary import Summary, Unit

_COLOURS = {"converged": "green", "not-converged": "yellow", "interrupted": "yellow"}
_MOST_UNITS = 60


@click.command("run")
@conventions.takes_scenario
@click.option("--engine", metavar="E", help="processes (the default), inline or ideal.")
@conventions.out_option
@click.option("--scheduler", metavar="ADDRESS", help="Place the node processes on this Dask cluster's workers.")
@terminal.report_option
@conventions.json_option
def command(
    scenario: Scenario, engine: str | None, out: str | None, scheduler: str | None, report: bool, as_json: bool
) -> None:
    """Run a scenario, and store its results."""
    from optemu.runs.running import run_into
    from optemu.storage.folder import fresh_name, jsonable

    def place() -> Path:
        return Path(out) if out else fresh_name(scenario._label)

    with conventions.progress_bar(scenario._label) as progress:
        folder, summary = run_into(scenario, place, engine, scheduler, conventions.warn, progress)
    places = {"results": terminal.where(folder.absolute())}
    if report and summary.outcome != "interrupted":
        places["report"] = terminal.where(write_report(folder.absolute()))
    if as_json:
        conventions.print_json(jsonable(summary))
        for label, place_name in places.items():
            conventions.say(label, place_name)
    else:
        _show(summary, places)
    if summary.outcome == "interrupted":
        raise KeyboardInterrupt
    if summary.outcome == "failed":
        raise RunError(summary.diagnosis[0])


def _number(value: float | None, digits: int = 3) -> str:
    return "none" if value is None else f"{value:.{digits}g}"


def _vector(values: Sequence[float | None]) -> str:
    return ", ".join(_number(value, 7) for value in values[:6]) + (", ..." if len(values) > 6 else "")


def _lines(summary: Summary) -> dict[str, str]:
    optimum, counts, reached = summary.optimum, summary.messages, summary.reached
    lines = {"error": f"{_number(summary.error)} at {summary.time:g} s (tolerance {summary.tolerance:g})"}
    if reached:
        lines["reached"] = f"at {reached.time:g} s" + (f", after {reached.sent:,} messages" if counts else "")
    best = f"price {_vector(optimum.price)}" if optimum.price else f"x = {_vector(optimum.x[0])}"
    lines["optimum"] = f"{best}, cost {_number(optimum.cost, 10)}" + ("" if optimum.unique else " (one of many)")
    if summary.cost is not None:
        lines["cost"] = f"{summary.cost:.10g}"
    if added := summary.regularize:
        share = "" if added.relative_gap is None else f" ({100 * added.relative_gap:.2g}%)"
        lines["cost gap"] = f"{_number(added.cost_gap)}{share} to the true optimum"
    if verdict := summary.feasibility:
        words = {True: "feasible", False: "infeasible", None: "undecided: the test has not settled on the total"}
        lines["verdict"] = f"{words[verdict.feasible]} (η = {_vector(verdict.eta)}; feasible from 0 to 1)"
    if counts:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in counts.by_cause.items() if count)
        lines["messages"] = f"{counts.sent:,} sent, {counts.bytes:,} bytes" + (f": {causes}" if causes else "")
        if counts.delivered < counts.sent:
            lines["fates"] = (
                f"{counts.delivered:,} delivered, {counts.dropped:,} dropped, {counts.in_flight:,} in flight"
            )
        if summary.policy == "central-event":
            lines["control"] = f"{counts.control:,} more with the coordinator, which has to watch every state"
    if summary.drift is not None:
        lines["drift"] = _number(summary.drift)
    if summary.chosen:
        lines["chosen"] = ", ".join(f"{key} = {value:.6g}" for key, value in summary.chosen.items())
    size, wall = len(summary.nodes), summary.wall
    engine = f"{summary.engine}, {size} node{'s' * (size > 1)}"
    lines["engine"] = f"{engine}; {wall.start:.2f} s to start, {wall.run:.2f} s to run"
    return lines


def _dispatch(summary: Summary, units: list[Unit]) -> Table:
    several = len(summary.optimum.price or ()) > 1
    grid = any(unit.bus is not None for unit in units)
    extra = [key for key, wanted in (("bus", grid), ("resource", several)) if wanted]
    rows = []
    for name, (x,), unit in zip(summary.nodes[:_MOST_UNITS], summary.x or (), units, strict=False):
        numbers = [None if x is None else round(x, 6) + 0.0, unit.lower, unit.upper, unit.marginal]
        places = ["" if (value := getattr(unit, key)) is None else str(value) for key in extra]
        rows.append([name, *places, *("" if value is None else f"{value:.7g}" for value in numbers)])
    table = terminal.table(["unit", *extra, "MW" if grid else "x", "lower", "upper", "marginal cost"], rows, words=1)
    if len(units) > _MOST_UNITS:
        table.caption = f"and {len(units) - _MOST_UNITS} more in summary.json"
    return table


def _show(summary: Summary, places: dict[str, str]) -> None:
    screen = conventions.console()
    screen.print(printable(summary.title or summary.law), style="bold")
    for note in summary.notes:
        screen.print(printable(note), style="dim", soft_wrap=True)
    if summary.units:
        screen.print()
        screen.print(_dispatch(summary, summary.units))
    screen.print(f"\n{'outcome':<9} {summary.outcome}", style=f"bold {_COLOURS.get(summary.outcome, 'red')}")
    for label, text in (_lines(summary) | places).items():
        screen.print(f"{label:<9} {printable(text)}", soft_wrap=True)
    for sentence in summary.diagnosis if summary.outcome != "failed" else ():
        screen.print(f"\n{printable(sentence)}", soft_wrap=True)
