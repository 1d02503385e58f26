"""`optemu margin`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from optemu.cli import conventions, terminal
from optemu.cli.study_output import listening, show_finding, show_notes
from optemu.cli.terminal import number

if TYPE_CHECKING:
    from optemu.scenario.source import Scenario
    from optemu.studies.margin.findings import Margin


@click.command("margin")
@conventions.takes_scenario
@click.argument("key")
@click.option("--seeds", metavar="N", type=int, help="Seeds that must all converge (5 if anything is random, else 1).")
@terminal.jobs_option
@conventions.json_option
def command(scenario: Scenario, key: str, seeds: int | None, jobs: int | None, as_json: bool) -> None:
    """Find the largest loss, delay, period or gain that still converges."""
    from optemu.storage.folder import jsonable
    from optemu.studies.margin.search import find_margin

    with listening(scenario._label) as listener:
        found = find_margin(scenario, key, seeds, jobs, listener)
    if as_json:
        conventions.print_json(jsonable(found))
    else:
        _show(found, scenario._label)
    if not found.complete:
        raise KeyboardInterrupt


def _show(found: Margin, label: str) -> None:
    screen, several = conventions.console(), len(found.seeds) > 1
    show_finding(found.title or label, found.verdict)
    screen.print(f"To converge is to be within {found.tolerance:g} of the optimum at {found.duration:g} s:")
    rows = (
        [
            f"{trial.value:g}",
            trial.behaviour + f" (seed {trial.seed})" * (several and trial.seed is not None),
            number(trial.error),
        ]
        for trial in found.trials
    )
    screen.print(terminal.table([found.key, "behaviour", "final error"], rows, 2))
    faults = [trial.reason for trial in found.trials if trial.behaviour in ("invalid", "failed")]
    show_notes([*faults[:1], found.phase, *found.notes])
