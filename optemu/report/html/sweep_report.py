"""The report of a sweep."""

from collections import Counter
from functools import partial
from pathlib import Path

from optemu.report.html import markup
from optemu.report.html.markup import Html, counted, join, note, number, pictures, table
from optemu.report.plots.subject import Plots, Subject
from optemu.report.plots.sweep_plots import MEASURES, sweep_plots, value_text
from optemu.storage.sweep import Results, SweepRecord, read_sweep

_MOST_CELLS, _MOST_MISSES = 1000, 100
_MEANS = {
    "error": "final error",
    "reached_time": "time to tolerance (s)",
    "reached_sent": "messages to tolerance",
    "sent": "messages in all",
}


def _cells(record: SweepRecord) -> Html:
    cells = record.cells
    rows = [
        [
            *(value_text(cell.values[key], 12) for key in record.vary),
            f"{cell.converged} of {cell.runs}",
            cell.diverged or None,
            cell.failed or None,
            *(markup.estimate(cell.means[key].value, cell.means[key].interval) for key in _MEANS),
        ]
        for cell in cells[:_MOST_CELLS]
    ]
    text = "Means over the seeds, ± their 95% intervals. " * (record.seeds > 1)
    text += "Time and messages to tolerance count the runs that converged."
    if len(cells) > len(rows):
        text += f" These are the first {len(rows):,} of {len(cells):,} cells; summary.csv has them all."
    headings = [*record.vary, "converged", "diverged or Zeno", "failed", *_MEANS.values()]
    return join([table(headings, rows, 3), note(text)])


def _misses(results: Results, record: SweepRecord) -> Html:
    runs = [(row, run) for row, run in sorted(results.rows.items()) if run.outcome != "converged"]
    keys = list(dict.fromkeys([*record.vary, "seed"]))
    rows = [
        [*(value_text(results.line(row)[key], 12) for key in keys), markup.badge(run.outcome), run.reason or ""]
        for row, run in runs[:_MOST_MISSES]
    ]
    title = f"{counted(len(runs), 'run')} that did not converge" + f" (the first {len(rows)})" * (len(runs) > len(rows))
    return markup.folded(title, table([*keys, "outcome", "reason"], rows)) if rows else Html()


def _page(folder: Path, record: SweepRecord, plots: Plots) -> str:
    outcomes, cells = Counter(record.outcomes), record.cells
    sentences = [str(record.phase)] if record.phase else []
    if len(cells) > 1 and record.seeds > 1:
        whole = sum(cell.converged == record.seeds for cell in cells)
        sentences.append(f"Every seed converged in {whole:,} of the {len(cells):,} cells.")
    if not record.complete:
        sentences.append(f"The sweep is incomplete: {record.done:,} of its {record.runs:,} runs are done.")
    tiles = [("Cells", number(len(cells)), f"{counted(record.seeds, 'seed')} each")]
    tiles += [(word.replace("-", " ").capitalize(), number(count), "runs") for word, count in outcomes.most_common()]
    mood = "good" if outcomes["converged"] == record.runs else "doubt"
    headline = f"{outcomes['converged']:,} of {counted(record.done, 'run')} converged"
    sections = {
        "Figures": pictures(plots, *MEASURES),
        "Cells": join([_cells(record), _misses(Results(folder, record.vary, record.seeds), record)]),
        "Scenario": join([note("That of the first cell that could run."), markup.scenario_listing(folder)]),
    }
    subtitle = f"sweep of {', '.join(record.vary) or 'seeds'}"
    finding = markup.verdict(mood, headline, sentences + record.warnings, tiles)
    return markup.page(record.title or Path(record.scenario).stem, subtitle, finding, sections)


def sweep_report(folder: Path) -> Subject:
    plots = sweep_plots(record := read_sweep(folder))
    return Subject(plots, partial(_page, folder, record, plots))
