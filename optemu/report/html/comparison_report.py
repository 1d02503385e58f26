"""The report of a comparison: a trigger beside periodic sampling."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from optemu.report.html import markup
from optemu.report.html.markup import Html, folded, join, note, number, pictures, table
from optemu.report.plots import style
from optemu.report.plots.axes import count_axis, legend_above, name_axis, plain_log_ticks
from optemu.report.plots.subject import Plot, Plots, Subject

Summary = dict[str, Any]
_COLOURS = {"trigger": style.VERMILION, "best": style.BLUE, "certified": style.GREEN, "rounds": style.BLUE}
_COST = "messages to reach the tolerance"


def _name(row: dict[str, Any]) -> str:
    if row["kind"] in ("trigger", "rounds"):
        return row["kind"]
    return f"{row['kind']} period, {row['period']:g} s".removeprefix("named ")


def _over_seeds(summary: Summary) -> str:
    return f" Counts are means over {len(summary['seeds'])} seeds." if len(summary["seeds"]) > 1 else ""


def _periods_plot(summary: Summary) -> Plot:
    scan, rows = summary["scan"], [row for row in summary["rows"] if row["reached"] and row["reached"]["sent"]]
    periods, sent, more = (np.array([p[key] for p in scan], dtype=float) for key in ("period", "sent", "more_than"))
    missed = np.isnan(sent) & np.isnan(more)
    with style.paper(height=3.1) as figure:
        axes = figure.subplots()
        axes.set(xscale="log", yscale="log", xlabel="sampling period (s)", ylabel=_COST)
        # Near the edge of stability the cost jumps about, so no line joins the periods that were tried.
        axes.plot(periods[sent > 0], sent[sent > 0], "o", color=style.BLUE, ms=3.5, label="periodic")
        if (cut := more > 0).any():
            axes.plot(periods[cut], more[cut], "^", color=style.GREY, mfc="none", label="more than this")
        for row in rows:
            colour, cost = _COLOURS.get(row["kind"]), row["reached"]["sent"]
            if row["kind"] == "trigger":
                axes.axhline(cost, color=colour, label="trigger")
                low, high = (row["intervals"] or {}).get("sent", (0, 0))
                if low > 0:
                    axes.axhspan(low, high, color=colour, alpha=0.15, lw=0)
            elif colour:
                marker = "s" if row["kind"] == "certified" else "o"
                axes.plot(row["period"], cost, marker, color=colour, mfc="none", ms=9, label=f"{row['kind']} period")
        if missed.any():
            axes.set_title(" ")  # makes room for a row above the scale
            look: Any = {"transform": axes.get_xaxis_transform(), "color": style.INK, "label": "not reached"}
            axes.plot(periods[missed], np.full(missed.sum(), 1.05), "x", clip_on=False, **look)
        axes.margins(y=0.1)
        axes.set_xlim(periods.min() / 1.3, periods.max() * 1.3)
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis)
        legend_above(figure, [axes], 3)
    caption = "Every period that the search tried. It gives a period up once that has cost more than the best so far."
    return Plot(figure, "Messages against the period", caption + _over_seeds(summary))


def _messages_plot(summary: Summary) -> Plot:
    rows = summary["rows"]
    with style.paper(height=min(0.75 + 0.3 * len(rows), 9)) as figure:
        axes = figure.subplots()
        for k, row in enumerate(rows):
            text, end = row["outcome"].replace("-", " "), 0
            if row["reached"]:
                end = sent = row["reached"]["sent"]
                text = f"{sent:,.0f}"
                axes.barh(k, sent, 0.6, color=_COLOURS.get(row["kind"], style.SKY))
                if row["intervals"]:
                    low, end = row["intervals"]["sent"]
                    axes.plot([max(low, 0), end], [k, k], "|-", color=style.INK, lw=0.8)
            axes.annotate(text, (end, k), (4, 0), textcoords="offset points", va="center")
        axes.set_yticks(range(len(rows)), [_name(row) for row in rows])
        axes.grid(False, axis="y")
        axes.set(xlabel=_COST, xlim=(0, max(1.1 * axes.get_xlim()[1], 1)), ylim=(len(rows) - 0.5, -0.5))
        count_axis(axes.xaxis)
    caption = "The messages sent until the error stays within the tolerance." + _over_seeds(summary)
    return Plot(figure, "At equal accuracy", caption + " Lines are 95% intervals." * (len(summary["seeds"]) > 1))


def _nodes_plot(summary: Summary) -> Plot:
    rows, size = [row for row in summary["rows"] if row["reached"]][:4], len(summary["nodes"])
    with style.paper(height=2.6) as figure:
        axes, width = figure.subplots(), 0.8 / len(rows)
        for k, row in enumerate(rows):
            sent, look = row["reached"]["by_node"], dict[str, Any](label=_name(row))
            look["color"] = _COLOURS.get(row["kind"]) or (style.SKY, style.INDIGO, style.GREY, style.PURPLE)[k]
            if size <= 40:
                axes.bar(np.arange(size) - 0.4 + (k + 0.5) * width, sent, width, **look)
            else:
                axes.plot(sent, style.MARKERS[k], ms=2, rasterized=size > 300, **look)
        name_axis(axes.xaxis, summary["nodes"], 25, 90)
        axes.grid(False, axis="x")
        count_axis(axes.yaxis)
        axes.set(xlabel="sender", ylabel="messages", ylim=(0, None))
        legend_above(figure, [axes])
    return Plot(figure, "By node", "What each node sent until the tolerance was reached." + _over_seeds(summary))


def _tiles(summary: Summary) -> Iterator[tuple[str, str, str]]:
    if summary["saving"] is not None:
        ends = summary["saving_interval"]
        remark = f"95% interval {ends[0]:.0%} to {ends[1]:.0%}" if ends else "of the messages"
        yield "Saving", f"{summary['saving']:,.0%}", remark
    for row in summary["rows"]:
        if row["kind"] != "named" and (reached := row["reached"]):
            title = row["kind"].capitalize() + " period" * (row["kind"] in ("best", "certified"))
            yield title, f"{reached['sent']:,.0f}", "messages" + (f", at {row['period']:g} s" if row["period"] else "")
    yield "Tolerance", f"{summary['tolerance']:g}", f"within {number(summary['duration'], 6)} s"


def _rows(summary: Summary) -> Html:
    rows = [
        [
            _name(row),
            markup.badge(row["outcome"]),
            f"{row['converged']} of {row['runs']}" if len(summary["seeds"]) > 1 else None,
            *(
                markup.estimate((row["reached"] or {}).get(key), (row["intervals"] or {}).get(key))
                for key in ("sent", "bytes", "time")
            ),
            *((row["gaps"] or {}).get(key) for key in ("least", "mean")),
        ]
        for row in summary["rows"]
    ]
    headings = ["", "outcome", "seeds", "messages", "bytes", "time (s)", "least gap (s)", "mean gap (s)"]
    remarks = [
        f"{_name(row).capitalize()}: {row['note']}"
        + (f" It would need about {number(row['estimate'])} messages." if row["estimate"] else "")
        for row in summary["rows"]
        if row["note"]
    ]
    return join([table(headings, rows, 3), *map(note, remarks)])


def _page(folder: Path, summary: Summary, plots: Plots) -> str:
    saving, ends = summary["saving"], summary["saving_interval"]
    mood, headline = "doubt", "No saving could be measured"
    if saving is not None and (abs(saving) < 0.005 or (ends and ends[0] < 0 < ends[1])):
        headline = "Neither clearly needs fewer messages"
    elif saving is not None:
        mood, winner = ("good", "trigger") if saving > 0 else ("doubt", "best period")
        headline = f"The {winner} needs fewer messages"
    tried = [
        [point["period"], point["outcome"].replace("pruned", "given up"), point["sent"], point["more_than"]]
        for point in summary["scan"]
    ]
    scan = folded("Periods tried", table(["period (s)", "outcome", "messages", "more than"], tried)) if tried else ""
    sections = {
        "Messages": join([pictures(plots, "messages"), _rows(summary), pictures(plots, "nodes")]),
        "Periods": join([pictures(plots, "periods"), scan]),
        "Scenario": join([*map(note, summary["notes"] + summary["warnings"]), markup.scenario_listing(folder)]),
    }
    finding = markup.verdict(mood, headline, [summary["verdict"]], _tiles(summary))
    subtitle = f"comparison · {summary['law']} · {markup.counted(len(summary['nodes']), 'node')}"
    return markup.page(summary["title"] or summary["law"], subtitle, finding, sections)


def comparison_report(folder: Path, summary: Summary) -> Subject:
    offered = {
        "periods": (any(point["sent"] for point in summary["scan"]), _periods_plot),
        "messages": (summary["rows"], _messages_plot),
        "nodes": (any(row["reached"] for row in summary["rows"]), _nodes_plot),
    }
    plots = {name: cache(partial(draw, summary)) for name, (applies, draw) in offered.items() if applies}
    return Subject(plots, partial(_page, folder, summary, plots))
