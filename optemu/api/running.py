"""`optemu.run`."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from optemu.api.result import Result
from optemu.api.temporary import kept_in
from optemu.errors import Interrupted, RunError
from optemu.runs.execution import Execution, Progress
from optemu.scenario.plugins import Plugin
from optemu.scenario.saving import scenario_text
from optemu.scenario.source import Scenario, load
from optemu.storage.folder import FORMAT, claim, write_json
from optemu.theory.assessment import assess
from optemu.theory.resolve import resolve

Source = str | os.PathLike[str] | Scenario


def run(
    scenario: Source,
    *,
    set: Mapping[str, Any] | None = None,
    engine: str | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    plugins: Iterable[Plugin] = (),
    progress: Progress | None = None,
) -> Result:
    """Runs a scenario, a scenario file or a bundled scenario, with the keys in `set` changed.

    Without `out`, the files are temporary and last as long as the result. `progress` is called with the share done.
    Raises InputError before anything starts, RunError for the outcome `failed`, and KeyboardInterrupt for
    `interrupted`; the last two carry the partial result as `result`.
    """
    loaded = load(scenario, plugins).set(set or {})
    return kept_in(out, lambda place: run_into(loaded, engine, scheduler, place, _warn, progress))


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=6)  # the line that called `run`


def run_into(
    scenario: Scenario,
    engine: str | None,
    scheduler: str | None,
    place: Callable[[], Path],
    warn: Callable[[str], None],
    progress: Progress | None,
) -> Result:
    """`place` names the folder, and is asked only once the scenario has proved valid."""
    model = resolve(scenario)
    execution, assessment = Execution(model, engine, scheduler), assess(model)
    cautions = [*model.warnings, *filter(None, [assessment.warning()])]
    for caution in cautions:
        warn(caution)
    folder = claim(place(), "scenario.toml")
    try:
        (folder / "scenario.toml").write_text(scenario_text(model), encoding="utf-8")
        write_json(folder / "check.json", {"format": FORMAT} | assessment.as_json())
    except OSError as error:
        raise RunError(f"{folder}: the results cannot be written: {error.strerror}") from error
    summary = execution.run(folder, cautions, progress)
    result = Result(folder)
    if result.outcome == "interrupted":
        raise Interrupted(result)
    if result.outcome == "failed":
        raise RunError(summary["diagnosis"][0], result)
    return result
