"""The report of a comparison: a trigger beside periodic sampling, or several methods beside each other."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from optemu.report.html import markup
from optemu.report.html.markup import Html, counted, folded, join, note, number, pictures, table
from optemu.report.plots.comparison_plots import comparison_plots
from optemu.report.plots.method_plots import method_plots
from optemu.report.plots.subject import Plots, Subject
from optemu.storage.comparison import ComparisonRecord, Ranking, Row, read_comparison, read_ranking

_HEADINGS = ["outcome", "seeds", "messages", "bytes", "time (s)"]


def _cells(row: Row, seeds: Sequence[int]) -> list[object]:
    totals = (markup.estimate(*row.total(name)) for name in ("sent", "bytes", "time"))
    return [markup.badge(row.outcome), f"{row.converged} of {row.runs}" if len(seeds) > 1 else None, *totals]


def _settings_tried(row: Row) -> Html:
    tried = [[*entry.keys.values(), _outcome(entry.outcome), entry.sent, entry.more_than] for entry in row.scan]
    headings = [*row.ranges, "outcome", "messages", "more than"]
    return folded(f"Settings tried for {row.name}", table(headings, tried)) if tried else Html()


def _outcome(word: str) -> str:
    return word.replace("pruned", "given up")


def _scenario(folder: Path, record: ComparisonRecord | Ranking) -> Html:
    return join([*map(note, record.notes + record.warnings), markup.scenario_listing(folder)])


def _tolerance_tile(record: ComparisonRecord | Ranking) -> tuple[str, str, str]:
    return "Tolerance", f"{record.tolerance:g}", f"within {number(record.duration, 6)} s"


def _saving_tiles(record: ComparisonRecord) -> Iterator[tuple[str, str, str]]:
    if record.saving is not None:
        ends = record.saving_interval
        remark = f"95% interval {ends[0]:.0%} to {ends[1]:.0%}" if ends else "of the messages"
        yield "Saving", f"{record.saving:,.0%}", remark
    for row in record.rows:
        if row.kind != "named" and row.reached:
            title = row.kind.capitalize() + " period" * (row.kind in ("best", "certified"))
            yield title, f"{row.reached.sent:,.0f}", "messages" + (f", at {row.period:g} s" if row.period else "")
    yield _tolerance_tile(record)


def _saving_page(folder: Path, record: ComparisonRecord, plots: Plots) -> str:
    saving, ends = record.saving, record.saving_interval
    mood, headline = "doubt", "No saving could be measured"
    if saving is not None and (abs(saving) < 0.005 or (ends and ends[0] < 0 < ends[1])):
        headline = "Neither clearly needs fewer messages"
    elif saving is not None:
        mood, headline = (
            "good" if saving > 0 else "doubt",
            f"The trigger needs {'fewer' if saving > 0 else 'more'} messages",
        )
    rows = [
        [row.name, *_cells(row, record.seeds), *(getattr(row.gaps, gap, None) for gap in ("least", "mean"))]
        for row in record.rows
    ]
    listing = table(["", *_HEADINGS, "least gap (s)", "mean gap (s)"], rows, 3)
    estimates = [
        f"The {row.name} would need about {number(row.estimate)} messages." for row in record.rows if row.estimate
    ]
    tried = [[entry.period, _outcome(entry.outcome), entry.sent, entry.more_than] for entry in record.scan]
    scan = folded("Periods tried", table(["period (s)", "outcome", "messages", "more than"], tried)) if tried else ""
    remarks = map(note, record.remarks + estimates)
    sections = {
        "Messages": join([pictures(plots, "messages"), listing, *remarks, pictures(plots, "nodes")]),
        "Periods": join([pictures(plots, "periods"), scan]),
        "Tuning": join(map(_settings_tried, record.rows)),
        "Scenario": _scenario(folder, record),
    }
    finding = markup.verdict(mood, headline, [record.verdict], _saving_tiles(record))
    subtitle = f"comparison · {record.law} · {counted(len(record.nodes), 'node')}"
    return markup.page(record.title or record.law, subtitle, finding, sections)


def _ranking_page(folder: Path, record: Ranking, plots: Plots) -> str:
    ranked = record.ranked
    rows = [[row.rank, row.name, row.setting, *_cells(row, record.seeds)] for row in ranked]
    listing = table(["rank", "method", "keys", *_HEADINGS], rows, 3) if rows else ""
    sections = {
        "Ranking": join([listing, *map(note, record.remarks)]),
        "Figures": pictures(plots, *plots),
        "Tuning": join(map(_settings_tried, ranked)),
        "Scenario": _scenario(folder, record),
    }
    tiles = [(row.name, f"{row.reached.sent:,.0f}", "messages") for row in ranked[:4] if row.reached]
    headline = f"{sum(bool(row.reached) for row in ranked)} of {counted(len(ranked), 'method')} converged"
    finding = markup.verdict(
        "good" if tiles else "doubt", headline, [record.verdict], [*tiles, _tolerance_tile(record)]
    )
    subtitle = f"comparison of methods · {counted(len(record.nodes), 'node')}"
    return markup.page(record.title or Path(record.scenario).stem, subtitle, finding, sections)


def comparison_report(folder: Path) -> Subject:
    record = read_comparison(folder)
    plots = comparison_plots(record)
    return Subject(plots, partial(_saving_page, folder, record, plots))


def ranking_report(folder: Path) -> Subject:
    record = read_ranking(folder)
    plots = method_plots(record)
    return Subject(plots, partial(_ranking_page, folder, record, plots))
