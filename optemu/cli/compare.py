"""`optemu compare`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from optemu.cli import conventions, terminal
from optemu.cli.conventions import printable
from optemu.cli.terminal import number

if TYPE_CHECKING:
    from optemu.scenario.source import Scenario

_MOST_NODES = 20


@click.command("compare")
@conventions.takes_scenario
@click.option("--period", "periods", metavar="SECONDS", type=float, multiple=True, help="Show this period too.")
@click.option("--seeds", metavar="N", type=int, help="Seeds for each row (5 under random faults, else 1).")
@terminal.jobs_option
@conventions.out_option
@terminal.report_option
@conventions.json_option
def command(
    scenario: Scenario,
    periods: Sequence[float],
    seeds: int | None,
    jobs: int | None,
    out: str | None,
    report: bool,
    as_json: bool,
) -> None:
    """Set the trigger beside the best period, at equal accuracy."""
    from optemu.storage.folder import fresh_name
    from optemu.studies.compare.comparison import compare_into

    def place() -> Path:
        return Path(out) if out else fresh_name(scenario._label, "compare")

    with conventions.progress_bar(scenario._label) as progress:
        comparison = compare_into(scenario, periods, seeds, place, jobs, progress)
    for warning in comparison.summary["warnings"]:
        conventions.warn(warning)
    terminal.present(comparison, _show, as_json, report)


def _name(row: dict[str, Any]) -> str:
    names = {"best": "best period", "certified": "certified period", "named": "period", "rounds": "a round of"}
    return f"{names[row['kind']]} {row['period']:g} s" if row["period"] else "trigger"


def _cells(row: dict[str, Any]) -> list[str]:
    reached, intervals, gaps = row["reached"] or {}, row["intervals"] or {}, row["gaps"] or {}
    totals = [number(reached.get(name), intervals.get(name)) for name in ("sent", "bytes", "time")]
    if row["estimate"]:
        totals[0] = f"about {row['estimate']:.2g}"
    if row["more_than"]:
        totals[0] = f"over {row['more_than']:,.0f}"
    outcome = row["outcome"] + (f" ({row['converged']}/{row['runs']} converged)" * (0 < row["converged"] < row["runs"]))
    return [_name(row), outcome, *totals, number(gaps.get("least")), number(gaps.get("mean"))]


def _show(summary: dict[str, Any]) -> None:
    screen, rows, seeds = conventions.console(), summary["rows"], len(summary["seeds"])
    screen.print(printable(summary["title"] or summary["law"]), style="bold")
    screen.print(f"\n{printable(summary['verdict'])}\n", style="bold", soft_wrap=True)
    means = f" (means of {seeds} seeds, with 95% intervals)" if seeds > 1 else ""
    screen.print(f"Until the error stays within {summary['tolerance']:g}{means}:")
    header = ["", "outcome", "messages", "bytes", "time (s)", "least gap (s)", "mean gap (s)"]
    screen.print(terminal.table(header, map(_cells, rows), 2))
    if reaching := [row for row in rows if row["reached"]]:
        nodes = summary["nodes"]
        counts = zip(nodes[:_MOST_NODES], *(map(number, row["reached"]["by_node"]) for row in reaching), strict=False)
        screen.print()
        screen.print(terminal.table(["messages by node", *map(_name, reaching)], counts, 1))
        if len(nodes) > _MOST_NODES:
            screen.print(f"and {len(nodes) - _MOST_NODES} more in compare.json")
    screen.print()
    for note in [*(f"{_name(row)}: {row['note']}" for row in rows if row["note"]), *summary["notes"]]:
        screen.print(printable(note), soft_wrap=True)
