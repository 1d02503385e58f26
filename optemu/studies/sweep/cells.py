"""One run of a sweep as a row, and the rows of each cell as means."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optemu.errors import InputError
from optemu.scenario.model import Model
from optemu.scenario.saving import scenario_text
from optemu.scenario.source import Scenario
from optemu.storage.folder import FORMAT, jsonable, write_json
from optemu.studies import intervals
from optemu.studies.sweep.journal import Journal, Row
from optemu.studies.trial import Trial
from optemu.theory.assessment import assess
from optemu.theory.resolve import resolve

AVERAGED = ("error", "drift", "reached_time", "reached_sent", "reached_bytes", "sent", "bytes")


@dataclass(frozen=True)
class Job:
    subject: Scenario | Model | InputError  # a model where the worker cannot read the scenario's files
    log: bool


def one_line(sentences: Sequence[str]) -> str | None:
    text = " ".join(" ".join(sentences).split())
    return "".join(c if c.isprintable() else "?" for c in text)[:1000] or None


def _logged(trial: Trial) -> tuple[Any, dict[str, bytes]]:
    """The summary and the files of a whole result folder. A worker may share no disk with its client."""
    with tempfile.TemporaryDirectory(prefix="optemu-result-") as name:
        folder = Path(name)
        (folder / "scenario.toml").write_text(scenario_text(trial.model), encoding="utf-8")
        write_json(folder / "check.json", {"format": FORMAT} | assess(trial.model).as_json())
        summary = trial.run(folder, trial.model.warnings)
        return summary, {path.name: path.read_bytes() for path in folder.iterdir()}


def measure(job: Job) -> tuple[Row, dict[str, bytes]]:
    began = time.perf_counter()
    try:
        if isinstance(job.subject, InputError):
            raise job.subject
        trial = Trial(resolve(job.subject) if isinstance(job.subject, Scenario) else job.subject)
    except InputError as error:
        return {"outcome": "invalid", "reason": one_line(error.problems)}, {}
    summary, files = _logged(trial) if job.log else (trial.run(), {})
    reached, counts, gaps = (summary[name] or {} for name in ("reached", "messages", "gaps"))
    row = {name: summary[name] for name in ("outcome", "error", "drift", "cost", "engine", "digest")}
    row |= {f"reached_{name}": reached.get(name) for name in ("time", "sent", "bytes")}
    row |= {name: counts.get(name) for name in ("sent", "delivered", "dropped", "in_flight", "bytes")}
    row |= {f"{name}_gap": gaps.get(name) for name in ("least", "mean")}
    return row | {"reason": one_line(summary["diagnosis"]), "wall": round(time.perf_counter() - began, 4)}, files


def _averaged(cell: Row, rows: Sequence[Row]) -> Row:
    """A run that ended early has no final error and no total to average; only a converged one has `reached`."""
    converged = sum(row["outcome"] == "converged" for row in rows)
    whole = [row for row in rows if row["outcome"] in ("converged", "not-converged")]
    found: Row = {"runs": len(rows), "converged": converged}
    found |= {"diverged": sum(row["outcome"] in ("diverged", "zeno") for row in rows)}
    found |= {"failed": sum(row["outcome"] in ("failed", "invalid") for row in rows)}
    share = [converged / len(rows), *intervals.share_interval(converged, len(rows))] if rows else [None] * 3
    found |= zip(("share", "share_low", "share_high"), share, strict=True)
    for name in AVERAGED:
        values = [row[name] for row in whole if row[name] is not None]
        low, high = intervals.interval(values) or (None, None)
        found |= {f"{name}_mean": intervals.mean(values), f"{name}_low": low, f"{name}_high": high}
    return cell | jsonable(found)


def cell_means(journal: Journal) -> list[Row]:
    groups: list[list[Row]] = [[] for _ in journal.cells]
    for row in journal.ordered():
        groups[(row["row"] - 1) // journal.seeds].append(row)
    return [_averaged(cell, rows) for cell, rows in zip(journal.cells, groups, strict=True)]
