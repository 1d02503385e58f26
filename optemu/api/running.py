"""`optemu.run`."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from optemu.api.result import Result
from optemu.errors import Interrupted, RunError
from optemu.runs.execution import Progress
from optemu.runs.running import Source, run_into
from optemu.scenario.plugins import Plugin
from optemu.scenario.source import load
from optemu.storage.summary import Summary
from optemu.storage.temporary import kept_in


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
    return kept_in(out, lambda place: _result(*run_into(loaded, place, engine, scheduler, _warn, progress)))


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=6)  # the line that called `run`


def _result(folder: Path, summary: Summary) -> Result:
    if summary.outcome == "interrupted":
        raise Interrupted(Result(folder))
    if summary.outcome == "failed":
        raise RunError(summary.diagnosis[0], Result(folder))
    return Result(folder)
