"""Runs a bundled study, and stores its table and its figure."""

import csv
import importlib
import os
from pathlib import Path
from typing import Any

from optemu import __version__
from optemu.errors import InputError
from optemu.experiments.bench import Account, Bench
from optemu.experiments.catalogue import STUDIES
from optemu.report.plots import style
from optemu.runs.execution import Progress
from optemu.scenario.validation import keyword, nearest, shown
from optemu.storage.folder import FORMAT, claim, fresh_name, jsonable, write_json
from optemu.studies.pool import Pool

QUICK = "quick version: fewer and shorter runs, for a first look only"


def conduct(
    name: str,
    out: str | os.PathLike[str] | None = None,
    quick: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> tuple[dict[str, Any], Path]:
    """The contents of study.json, and its folder. A study that does not finish leaves that folder empty."""
    if keyword(name) not in STUDIES:
        raise InputError(f"there is no study {shown(name)}; {nearest(keyword(name), STUDIES)}")
    name = keyword(name)
    paper, topic = name.split("-")
    study = getattr(importlib.import_module(f"optemu.experiments.{paper}"), topic)
    with Pool(jobs=jobs) as pool, style.paper() as figure:
        folder = claim(out or fresh_name(name, "quick" if quick else ""), "table.csv")
        try:
            account: Account = study(Bench(pool, figure, quick, progress))
        except BaseException:
            (folder / "table.csv").unlink()
            raise
        if quick:
            figure.supxlabel(QUICK, fontsize=7, color=style.GREY)
    summary = jsonable(
        {
            "format": FORMAT,
            "version": __version__,
            "study": name,
            "title": STUDIES[name] + (f" ({QUICK})" if quick else ""),
            "quick": quick,
            "setup": account.setup,
            "rows": account.rows,
            "findings": account.findings,
        }
    )
    with (folder / "table.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, summary["rows"][0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(summary["rows"])
    for kind in ("png", "pdf"):
        style.save(figure, folder / f"figure.{kind}")
    write_json(folder / "study.json", summary)
    return summary, folder
