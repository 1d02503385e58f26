"""`optemu compare`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from optemu.cli import conventions, terminal
from optemu.cli.study_output import listening, show_finding, show_notes, show_places
from optemu.cli.terminal import number

if TYPE_CHECKING:
    from optemu.scenario.source import Scenario
    from optemu.storage.comparison import ComparisonRecord, Ranking, Row

_MOST_NODES = 20
_TOTALS = {"sent": "messages", "bytes": "bytes", "time": "time (s)"}
_FOR_A_PAPER = " (ranking.csv, ranking.tex; messages, bytes and time as .pdf and .png)"


@click.command("compare")
@conventions.takes_scenario
@click.option("--methods", metavar="A,B+T,...", multiple=True, help="Rank these laws, each alone or plus a trigger.")
@click.option("--tune/--no-tune", default=None, help="Search the keys (default: a method's, but not a trigger's).")
@click.option("--budget", metavar="N", type=int, help="The most settings that each search tries (120).")
@click.option("--period", "periods", metavar="SECONDS", type=float, multiple=True, help="Show this period too.")
@click.option("--seeds", metavar="N", type=int, help="Seeds for each row (5 if the runs are random, else 1).")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@terminal.jobs_option
@conventions.out_option
@terminal.report_option
@conventions.json_option
def command(
    scenario: Scenario,
    methods: Sequence[str],
    tune: bool | None,
    budget: int | None,
    periods: Sequence[float],
    seeds: int | None,
    scheduler: str | None,
    jobs: int | None,
    out: str | None,
    report: bool,
    as_json: bool,
) -> None:
    """Set a trigger beside the best period, or rank tuned methods."""
    from optemu.api.comparing import BUDGET, planned
    from optemu.storage.comparison import Ranking

    with listening(scenario._label) as listener:
        names = ",".join(methods) if methods else None
        run = planned(scenario, names, tune, BUDGET if budget is None else budget, periods, seeds)
        comparison = run(Path(out) if out else None, scheduler, jobs, listener)
    if as_json:
        conventions.print_json(comparison.summary)
    elif isinstance(comparison._record, Ranking):
        _show_ranking(comparison._record)
    else:
        _show_saving(comparison._record)
    show_places(comparison, as_json, report, _FOR_A_PAPER * bool(methods))


def _cells(row: Row) -> list[str]:
    totals = [number(*row.total(name)) for name in _TOTALS]
    if row.estimate or row.more_than:
        totals[0] = f"about {row.estimate:.2g}" if row.estimate else f"over {row.more_than:,.0f}"
    return [row.outcome + f" ({row.converged}/{row.runs} converged)" * (0 < row.converged < row.runs), *totals]


def _show_table(record: ComparisonRecord | Ranking, header: list[str], rows: list[list[str]], words: int) -> None:
    screen, seeds = conventions.console(), len(record.seeds)
    means = f" (means of {seeds} seeds, with 95% intervals)" if seeds > 1 else ""
    screen.print(f"Until the error stays within {record.tolerance:g}{means}:")
    screen.print(terminal.table(header, rows, words))


def _show_saving(record: ComparisonRecord) -> None:
    screen, rows = conventions.console(), record.rows
    show_finding(record.title or record.law, record.verdict)
    lines = [
        [row.name, *_cells(row), *(number(getattr(row.gaps, gap, None)) for gap in ("least", "mean"))] for row in rows
    ]
    _show_table(record, ["", "outcome", *_TOTALS.values(), "least gap (s)", "mean gap (s)"], lines, 2)
    if reaching := {row.name: row.reached.by_node for row in rows if row.reached}:
        counts = zip(record.nodes[:_MOST_NODES], *(map(number, sent) for sent in reaching.values()), strict=False)
        screen.print()
        screen.print(terminal.table(["messages by node", *reaching], counts, 1))
        if len(record.nodes) > _MOST_NODES:
            screen.print(f"and {len(record.nodes) - _MOST_NODES} more in compare.json")
    show_notes([*record.remarks, *record.notes])


def _show_ranking(record: Ranking) -> None:
    show_finding(record.title or record.scenario, record.verdict)
    lines = [[str(row.rank or ""), row.name, row.setting, *_cells(row)] for row in record.ranked]
    _show_table(record, ["", "method", "keys", "outcome", *_TOTALS.values()], lines, 4)
    show_notes([*record.remarks, *record.notes])
