"""`optemu sweep`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from optemu.cli import conventions, terminal
from optemu.cli.conventions import printable
from optemu.cli.terminal import number
from optemu.errors import InputError, Interrupted, RunError

if TYPE_CHECKING:
    from optemu.scenario.source import Scenario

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
    from optemu.studies.sweep.grid import Grid
    from optemu.studies.sweep.sweeping import sweep_into

    def place(fingerprint: str) -> Path:
        name = re.sub(r"[^\w.-]+", "-", Path(scenario._label).stem)[:60]
        return Path(out) if out else Path("results", f"{name}-sweep-{fingerprint[:10]}")

    if not vary and seeds == 1:
        raise InputError("there is nothing to sweep; give --vary KEY=A,B,... or --seeds N")
    grid = Grid(scenario, _varied(vary), seeds)
    try:
        with conventions.progress_bar(scenario._label) as progress:
            result = sweep_into(grid, place, scheduler, jobs, log, progress, lambda text: conventions.say("note", text))
    except (RunError, Interrupted) as stop:
        if stop.result:
            done = f"{stop.result.summary['done']:,} of {grid.size:,} runs are in {terminal.where(stop.result.folder)}"
            conventions.say("note", f"{done}; the same command resumes")
            if as_json:
                conventions.print_json(stop.result.summary | {"rows": stop.result.rows})
        raise
    terminal.present(result, _show, as_json, report)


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


def _varied(options: Sequence[str]) -> dict[str, list[Any]]:
    from optemu.scenario.source import parse_value

    vary: dict[str, list[Any]] = {}
    for option in options:
        key, text = conventions.split_assignment(option, "--vary")
        try:
            vary.setdefault(key, []).extend(map(parse_value, split_values(text)))
        except ValueError as error:
            raise InputError(f'--vary {option}: {error}; expected a list such as "network.loss=0,0.1,0.3"') from None
    return vary


def _cells(cell: dict[str, Any], keys: Sequence[str]) -> list[str]:
    from optemu.studies.sweep.grid import label

    others = "".join(f", {cell[name]} {name}" for name in ("diverged", "failed") if cell[name])
    means = [
        number(cell[f"{name}_mean"], cell[f"{name}_high"] and [cell[f"{name}_low"], cell[f"{name}_high"]])
        for name in ("error", "reached_time", "reached_sent")
    ]
    return [*(label(cell[key]) for key in keys), f"{cell['converged']}/{cell['runs']}{others}", *means]


def _show(summary: dict[str, Any]) -> None:
    screen, keys, cells = conventions.console(), list(summary["vary"]), summary["cells"]
    screen.print(printable(summary["title"] or summary["scenario"]), style="bold")
    outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in summary["outcomes"].items())
    means = f"; means of {summary['seeds']} seeds, with 95% intervals" if summary["seeds"] > 1 else ""
    screen.print(f"{summary['runs']:,} runs: {outcomes}{means}\n")
    header = [*keys, "converged", "final error", "time to tolerance (s)", "messages to tolerance"]
    screen.print(terminal.table(header, (_cells(cell, keys) for cell in cells[:_MOST_CELLS]), len(keys) + 1))
    if len(cells) > _MOST_CELLS:
        screen.print(f"and {len(cells) - _MOST_CELLS:,} more in summary.csv")
    screen.print()
    faults = {row["reason"]: row for row in reversed(summary["rows"]) if row["outcome"] in ("invalid", "failed")}
    for row in sorted(faults.values(), key=lambda row: row["row"])[:_MOST_REASONS]:
        screen.print(printable(f"row {row['row']}, {row['outcome']}: {row['reason']}"), soft_wrap=True)
