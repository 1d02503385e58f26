"""`optemu sweep`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from optemu.cli import conventions, terminal
from optemu.cli.conventions import printable
from optemu.cli.study_output import listening, show_notes, show_places
from optemu.cli.terminal import number
from optemu.errors import InputError, Interrupted, RunError

if TYPE_CHECKING:
    from optemu.api.sweeping import Sweep
    from optemu.scenario.source import Scenario
    from optemu.storage.sweep import Cell

_MOST_CELLS, _MOST_REASONS = 60, 5
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|(?<![^\s,\[{=])'[^']*'|.""", re.DOTALL)


@click.command("sweep")
@conventions.takes_scenario
@click.option("--vary", metavar="KEY=A,B,...", multiple=True, help="A key and its values; repeat it for a grid.")
@click.option("--seeds", metavar="N", type=int, default=1, help="Seeds for each cell, from the scenario's own up.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@terminal.jobs_option
@click.option("--log", is_flag=True, help="Keep each run's own folder, with its messages, under runs/.")
@click.option("--out", metavar="DIR", help="A new folder, or one to resume (default: under results/).")
@terminal.report_option
@conventions.json_option
def command(
    scenario: Scenario,
    vary: Sequence[str],
    seeds: int,
    scheduler: str | None,
    jobs: int | None,
    log: bool,
    out: str | None,
    report: bool,
    as_json: bool,
) -> None:
    """Run a grid over scenario keys, times seeds. The same command resumes."""
    from optemu.api.sweeping import sweep_into
    from optemu.studies.sweep.grid import Grid
    from optemu.studies.sweep.sweeping import Sweeping

    if not vary and seeds == 1:
        raise InputError("there is nothing to sweep; give --vary KEY=A,B,... or --seeds N")
    grid = Grid(scenario, _varied(vary), seeds)
    try:
        with listening(scenario._label) as listener:
            sweeping = Sweeping(grid, log)
            result = sweep_into(sweeping, Path(out) if out else sweeping.default_folder, scheduler, jobs, listener)
    except (RunError, Interrupted) as stop:
        if stop.result:
            done = f"{len(stop.result.rows):,} of {grid.size:,} runs are in {terminal.where(stop.result.folder)}"
            conventions.say("note", f"{done}; the same command resumes")
            if as_json:
                _print_json(stop.result)
        raise
    (_print_json if as_json else _show)(result)
    show_places(result, as_json, report)


def split_values(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if depth:
        raise ValueError("its brackets do not match")
    if not all(value.strip() for value in values):
        raise ValueError("a value is empty")
    return values


def _varied(options: Sequence[str]) -> dict[str, list[object]]:
    from optemu.scenario.source import parse_value

    vary: dict[str, list[object]] = {}
    for option in options:
        key, text = conventions.split_assignment(option, "--vary")
        try:
            vary.setdefault(key, []).extend(map(parse_value, split_values(text)))
        except ValueError as error:
            raise InputError(f'--vary {option}: {error}; expected a list such as "network.loss=0,0.1,0.3"') from None
    return vary


def _print_json(result: Sweep) -> None:
    conventions.print_json(result.summary | {"rows": result.rows})


def _cells(cell: Cell) -> list[str]:
    from optemu.storage.sweep import label

    others = "".join(f", {n} {name}" for name, n in (("diverged", cell.diverged), ("failed", cell.failed)) if n)
    means = (cell.means[name] for name in ("error", "reached_time", "reached_sent"))
    counts = f"{cell.converged}/{cell.runs}{others}"
    return [*map(label, cell.values.values()), counts, *(number(mean.value, mean.interval) for mean in means)]


def _show(result: Sweep) -> None:
    screen, record = conventions.console(), result._record
    screen.print(printable(record.title or record.scenario), style="bold")
    outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in record.outcomes.items())
    means = f"; means of {record.seeds} seeds, with 95% intervals" if record.seeds > 1 else ""
    screen.print(f"{record.runs:,} runs: {outcomes}{means}\n")
    header = [*record.vary, "converged", "final error", "time to tolerance (s)", "messages to tolerance"]
    screen.print(terminal.table(header, map(_cells, record.cells[:_MOST_CELLS]), len(record.vary) + 1))
    if len(record.cells) > _MOST_CELLS:
        screen.print(f"and {len(record.cells) - _MOST_CELLS:,} more in summary.csv")
    faults: dict[str | None, str] = {}
    for row, run in result._results.rows.items():
        if run.outcome in ("invalid", "failed"):
            faults.setdefault(run.reason, f"row {row}, {run.outcome}: {run.reason}")
    show_notes([record.phase, *list(faults.values())[:_MOST_REASONS]])
