"""`optemu.sweep`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optemu import __version__
from optemu.api.result import data_frame, read_json
from optemu.api.running import Source
from optemu.api.temporary import kept_in
from optemu.errors import InputError, Interrupted, RunError
from optemu.interrupts import Interrupts
from optemu.runs.execution import Progress
from optemu.scenario.model import Model
from optemu.scenario.plugins import Plugin
from optemu.scenario.saving import scenario_text
from optemu.scenario.source import load
from optemu.storage.folder import FORMAT, claim, write_json
from optemu.studies.pool import Failed, Pool
from optemu.studies.study import Study
from optemu.studies.sweep.cells import Job, cell_means, measure, one_line
from optemu.studies.sweep.fingerprint import fingerprint, named_files
from optemu.studies.sweep.grid import Grid
from optemu.studies.sweep.journal import Journal, locked, write_table
from optemu.theory.resolve import resolve

if TYPE_CHECKING:
    import pandas


class Sweep(Study):
    """A sweep. `summary` is its sweep.json, with the means under "cells", and `folder` is where its files are."""

    _FILE = "sweep.json"

    def __repr__(self) -> str:
        return f"<optemu.Sweep of {', '.join(self.summary['vary']) or 'seeds'}: {len(self.rows)} runs>"

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """One for each finished run, as in results.csv."""
        return Journal(self.folder, self.summary["vary"], self.summary["seeds"]).ordered()

    def frame(self, name: str = "results") -> pandas.DataFrame:
        """The table "results", with a row for each run, or "summary", with a row for each cell."""
        if name not in ("results", "summary"):
            raise InputError(f'a sweep has the tables results, summary, and no "{name}"')
        return data_frame(self.rows if name == "results" else self.summary["cells"])


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]],
    *,
    seeds: int = 1,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    log: bool = False,
    plugins: Iterable[Plugin] = (),
    progress: Progress | None = None,
) -> Sweep:
    """Runs every combination of the values in `vary`, such as {"network.loss": [0, 0.1]}, with each of `seeds` seeds.

    The runs go to all cores, to `jobs` of them, or to the Dask cluster at `scheduler`. `log` keeps each run's own
    folder. If `out` holds part of this very sweep, only the rest is run; without `out`, the files last as long as the
    result. Raises InputError if no cell can run. KeyboardInterrupt and RunError carry the finished part as `result`.
    """
    grid = Grid(load(scenario, plugins).set(set or {}), vary, seeds)
    return kept_in(out, lambda place: sweep_into(grid, lambda _: place(), scheduler, jobs, log, progress))


def sweep_into(
    grid: Grid,
    place: Callable[[str], Path],
    scheduler: str | None,
    jobs: int | None,
    log: bool,
    progress: Progress | None,
    tell: Callable[[str], None] | None = None,
) -> Sweep:
    """`place` names the folder, given the sweep's fingerprint. `tell` hears of a sweep that is resumed."""
    model = grid.first_valid()
    head: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "title": model.settings.title,
        "scenario": grid.base._label,
        "fingerprint": fingerprint(grid, log),
        "vary": grid.described(),
        "seeds": grid.seeds,
        "runs": grid.size,
    }
    with Pool(scheduler, jobs) as pool:
        folder = _enter(place(head["fingerprint"]), head["fingerprint"])
        with locked(folder):
            journal = Journal(folder, head["vary"], grid.seeds)
            if tell and journal.rows:
                tell(f"{folder} already holds {len(journal.rows):,} of the {grid.size:,} runs, which are not repeated")
            try:
                _store(folder, head, journal, model)
                try:
                    with Interrupts() as interrupts, interrupts.allowed():
                        _run(grid, journal, pool, bool(scheduler), log, progress)
                finally:
                    _store(folder, head, journal, model)
            except KeyboardInterrupt:
                raise Interrupted(Sweep(folder)) from None
            except RunError as error:
                raise RunError(str(error), Sweep(folder)) from None
            except OSError as error:
                raise RunError(f"{folder}: the results cannot be written: {error.strerror or error}") from error
    return Sweep(folder)


def _enter(folder: Path, mark: str) -> Path:
    """A new folder, or the one in which this sweep began."""
    record = folder / "sweep.json"
    if not os.path.isfile(record):
        return claim(folder, "sweep.json")
    # An empty record is that of a sweep which was killed as it claimed the folder.
    unused = not record.stat().st_size and not (folder / "results.csv").exists()
    if not unused and read_json(record).get("fingerprint") != mark:
        raise InputError(
            f"{folder}: it holds a different sweep (another scenario, plugin, grid, number of seeds or version), "
            "and no result is overwritten; name a new folder"
        )
    return folder


def _store(folder: Path, head: dict[str, Any], journal: Journal, model: Model) -> None:
    with Interrupts():
        cells, outcomes = cell_means(journal), Counter(row["outcome"] for row in journal.ordered())
        state = {"done": len(journal.rows), "complete": len(journal.rows) == head["runs"], "outcomes": dict(outcomes)}
        write_json(folder / "sweep.json", head | state | {"cells": cells})
        journal.rewrite()
        write_table(folder / "summary.csv", list(cells[0]), cells)
        (folder / "scenario.toml").write_text(scenario_text(model), encoding="utf-8")


def _job(grid: Grid, row: int, remote: bool, log: bool) -> Job:
    try:
        scenario = grid.scenario(row)
        return Job(resolve(scenario) if remote and any(named_files(scenario._tables)) else scenario, log)
    except InputError as error:
        return Job(error, log)


def _seed(grid: Grid, row: int) -> int | None:
    try:
        seed = grid.scenario(row).get("seed", 0)
    except InputError:
        return None
    return int(seed) if isinstance(seed, int | float) and abs(seed) < 2**64 else None


def _run(grid: Grid, journal: Journal, pool: Pool, remote: bool, log: bool, progress: Progress | None) -> None:
    missing = [row for row in range(1, grid.size + 1) if row not in journal.rows]
    for position, result in pool.map(measure, (_job(grid, row, remote, log) for row in missing)):
        row = missing[position]
        failed = isinstance(result, Failed)
        measured, files = ({"outcome": "failed", "reason": one_line([result.reason])}, {}) if failed else result
        for name, content in files.items():
            place = journal.path.parent / "runs" / str(row)
            place.mkdir(parents=True, exist_ok=True)
            (place / Path(name).name).write_bytes(content)
        journal.add(row, measured | {"seed": _seed(grid, row)})
        if progress:
            progress(len(journal.rows) / grid.size)
