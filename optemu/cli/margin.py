"""`optemu margin`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from optemu.cli import conventions, terminal
from optemu.cli.conventions import printable
from optemu.cli.terminal import number

if TYPE_CHECKING:
    from optemu.scenario.source import Scenario


@click.command("margin")
@conventions.takes_scenario
@click.argument("key")
@click.option("--seeds", metavar="N", type=int, help="Seeds that must all converge (5 if anything is random, else 1).")
@terminal.jobs_option
@conventions.json_option
def command(scenario: Scenario, key: str, seeds: int | None, jobs: int | None, as_json: bool) -> None:
    """Find the largest loss, delay, period or gain that still converges."""
    from optemu.studies.margin.search import margin

    with conventions.progress_bar(scenario._label) as progress:
        found = margin(scenario, key, seeds=seeds, jobs=jobs, progress=progress)
    if as_json:
        conventions.print_json(found)
    else:
        _show(found, scenario._label)


def _show(found: dict[str, Any], label: str) -> None:
    screen, several = conventions.console(), len(found["seeds"]) > 1
    screen.print(printable(found["title"] or label), style="bold")
    screen.print(f"\n{printable(found['verdict'])}\n", style="bold", soft_wrap=True)
    screen.print(f"To converge is to be within {found['tolerance']:g} of the optimum at {found['duration']:g} s:")
    rows = (
        [
            f"{trial['value']:g}",
            trial["behaviour"] + (f" (seed {trial['seed']})" if several and trial["seed"] is not None else ""),
            number(trial["error"]),
        ]
        for trial in found["trials"]
    )
    screen.print(terminal.table([found["key"], "behaviour", "final error"], rows, 2))
    faults = [trial["reason"] for trial in found["trials"] if trial["behaviour"] in ("invalid", "failed")]
    for note in (*faults[:1], *found["notes"]):
        screen.print(f"\n{printable(note)}", soft_wrap=True)
