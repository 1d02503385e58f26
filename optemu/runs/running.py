"""From a scenario to a result folder."""

import os
from collections.abc import Callable
from pathlib import Path

from optemu.errors import RunError
from optemu.runs.execution import Execution, Progress, Watch
from optemu.runs.replay import model_to_run, with_own_arrivals
from optemu.scenario.model import Model
from optemu.scenario.saving import scenario_text
from optemu.scenario.source import Scenario
from optemu.storage.folder import claim, write_json
from optemu.storage.summary import Summary
from optemu.theory.assessment import Assessment, assess

Source = str | os.PathLike[str] | Scenario


def run_into(
    scenario: Scenario,
    place: Callable[[], Path],
    engine: str | None = None,
    scheduler: str | None = None,
    warn: Callable[[str], None] = lambda _: None,
    progress: Progress | None = None,
    watch: Watch | None = None,
) -> tuple[Path, Summary]:
    """`place` names the folder, and is asked only once the scenario has proved valid.

    A run that fails or is interrupted has a summary too, which says so.
    """
    execution = Execution(model_to_run(scenario, engine), engine, scheduler, watch)
    assessment = assess(execution.model)
    for warning in (early := _warnings(execution.model, assessment)):
        warn(warning)
    folder = claim(place(), "scenario.toml")
    summary = store_run(execution, folder, progress, assessment)
    for warning in summary.warnings:
        if warning not in early:
            warn(warning)
    return folder, summary


def store_run(
    execution: Execution, folder: Path, progress: Progress | None = None, assessment: Assessment | None = None
) -> Summary:
    """Fills a folder that exists: the scenario, what the theorems say of it, and the run."""
    model = execution.model
    assessment = assessment or assess(model)
    try:
        (folder / "scenario.toml").write_text(scenario_text(with_own_arrivals(model, folder)), encoding="utf-8")
        write_json(folder / "check.json", assessment)
    except OSError as error:
        raise RunError(f"{folder}: the results cannot be written: {error.strerror}") from error
    return execution.execute(folder, _warnings(model, assessment), progress)


def _warnings(model: Model, assessment: Assessment) -> list[str]:
    return [*model.warnings, *filter(None, [assessment.warning()])]
