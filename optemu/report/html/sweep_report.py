"""The report of a sweep."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from optemu.report.html import markup
from optemu.report.html.markup import Html, counted, join, note, number, pictures, table
from optemu.report.plots.subject import Plots, Subject
from optemu.report.plots.sweep_plots import MEASURES, sweep_plots, value_text
from optemu.studies.sweep.sweeping import Sweep

_MOST_CELLS, _MOST_TROUBLES = 1000, 100
_MEANS = {
    "error": "final error",
    "reached_time": "time to tolerance (s)",
    "reached_sent": "messages to tolerance",
    "sent": "messages in all",
}


def _cells(summary: dict[str, Any]) -> Html:
    cells = summary["cells"]
    rows = [
        [
            *(value_text(cell[key], 12) for key in summary["vary"]),
            f"{cell['converged']} of {cell['runs']}",
            cell["diverged"] or None,
            cell["failed"] or None,
            *(markup.estimate(cell[f"{key}_mean"], (cell[f"{key}_low"], cell[f"{key}_high"])) for key in _MEANS),
        ]
        for cell in cells[:_MOST_CELLS]
    ]
    text = "Means over the seeds, ± their 95% intervals. " * (summary["seeds"] > 1)
    text += "Time and messages to tolerance count the runs that converged."
    if len(cells) > len(rows):
        text += f" These are the first {len(rows):,} of {len(cells):,} cells; summary.csv has them all."
    headings = [*summary["vary"], "converged", "diverged or Zeno", "failed", *_MEANS.values()]
    return join([table(headings, rows, 3), note(text)])


def _troubles(sweep: Sweep) -> Html:
    runs = [row for row in sweep.rows if row["outcome"] != "converged"]
    keys = list(dict.fromkeys([*sweep.summary["vary"], "seed"]))
    rows = [
        [*(value_text(run[key], 12) for key in keys), markup.badge(run["outcome"]), run["reason"] or ""]
        for run in runs[:_MOST_TROUBLES]
    ]
    title = f"{counted(len(runs), 'run')} that did not converge" + f" (the first {len(rows)})" * (len(runs) > len(rows))
    return markup.folded(title, table([*keys, "outcome", "reason"], rows)) if rows else Html()


def _page(sweep: Sweep, plots: Plots) -> str:
    summary = sweep.summary
    outcomes, cells = Counter(summary["outcomes"]), summary["cells"]
    sentences = []
    if len(cells) > 1 and summary["seeds"] > 1:
        whole = sum(cell["converged"] == summary["seeds"] for cell in cells)
        sentences.append(f"Every seed converged in {whole:,} of the {len(cells):,} cells.")
    if not summary["complete"]:
        sentences.append(f"The sweep is incomplete: {summary['done']:,} of its {summary['runs']:,} runs are done.")
    tiles = [("Cells", number(len(cells)), f"{counted(summary['seeds'], 'seed')} each")]
    tiles += [(word.replace("-", " ").capitalize(), number(count), "runs") for word, count in outcomes.most_common()]
    mood = "good" if outcomes["converged"] == summary["runs"] else "doubt"
    headline = f"{outcomes['converged']:,} of {counted(summary['done'], 'run')} converged"
    sections = {
        "Figures": pictures(plots, *MEASURES),
        "Cells": join([_cells(summary), _troubles(sweep)]),
        "Scenario": join([note("That of the first cell that could run."), markup.scenario_listing(sweep.folder)]),
    }
    subtitle = f"sweep of {', '.join(summary['vary']) or 'seeds'}"
    finding = markup.verdict(mood, headline, sentences, tiles)
    return markup.page(summary["title"] or Path(summary["scenario"]).stem, subtitle, finding, sections)


def sweep_report(sweep: Sweep) -> Subject:
    plots = sweep_plots(sweep.summary)
    return Subject(plots, partial(_page, sweep, plots))
