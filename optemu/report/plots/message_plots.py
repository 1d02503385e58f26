"""Figures of what crossed the links: who sent when and why, and what each link carried and lost."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgb

from agent.core.links import CAUSES
from agent.numerics.values import Floats, Ints
from optemu.report.data.stored_run import StoredRun
from optemu.report.plots import style
from optemu.report.plots.axes import count_axis, label, legend_above, name_axis
from optemu.report.plots.subject import Plot

_COLOURS = {
    "start": style.INDIGO,
    "sample": style.BLUE,
    "trigger": style.BLUE,
    "link-up": style.ORANGE,
    "heartbeat": style.GREEN,
    "duplicate": style.PURPLE,
}
_MOST_CELLS, _MOST_BARS = 200, 48


def _colour(cause: int) -> str:
    return _COLOURS.get(CAUSES[cause], style.GREY)


def _group(size: int) -> int:
    """How many nodes share a row or a column of a picture, which has only so many pixels."""
    return -(-size // _MOST_CELLS)


def _shade(axes: Axes, counts: Ints, extent: tuple[float, float, float, float], colour: str, meaning: str) -> None:
    """White is for 0 alone, so that a single message shows."""
    full = np.array(to_rgb(colour))
    shades = LinearSegmentedColormap.from_list("counts", [0.85 + 0.15 * full, 0.45 + 0.55 * full, 0.85 * full])
    top = max(counts.max(), 1)
    image = axes.imshow(
        np.ma.masked_equal(counts, 0), shades, vmin=0, vmax=top, extent=extent, aspect="auto", interpolation="none"
    )
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=meaning)
    bar.outline.set_visible(False)
    count_axis(bar.ax.yaxis)
    axes.grid(False)


def _node_rows(axes: Axes, run: StoredRun, most: int) -> None:
    name_axis(axes.yaxis, run.names, most)
    axes.set(xlim=(0, run.traffic.edges[-1]), ylim=(len(run.names) - 0.5, -0.5), xlabel="time (s)", ylabel="sender")


def _per_bin(run: StoredRun) -> str:
    return f"messages\nper {run.traffic.edges[1]:.4g} s"


def draw_marks(axes: Axes, run: StoredRun, marks: Floats, most_names: int) -> None:
    """A stroke for each send. Each cause has its own lane in the node's row, so that none hides another."""
    counts = run.traffic.counts
    lanes = [cause for cause in counts if CAUSES[cause] != "start"]
    for cause in counts:
        times, nodes, _ = marks[marks[:, 2] == cause].T
        height = 0.76 / len(lanes) if cause in lanes else 0.76
        tops = nodes - 0.38 + (lanes.index(cause) * height if cause in lanes else 0)
        strokes = np.column_stack([tops, tops + height, tops * np.nan]).ravel()
        axes.plot(
            times.repeat(3), strokes, color=_colour(cause), label=CAUSES[cause], lw=0.7 if cause in lanes else 1.6,
            solid_capstyle="butt", clip_on=False, zorder=3,
        )  # fmt: skip
    _node_rows(axes, run, most_names)
    axes.grid(False)
    axes.set_yticks(np.arange(len(run.names) - 1) + 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(True, which="minor", axis="y")


def draw_bins(axes: Axes, run: StoredRun, counts: Ints, colour: str, most_names: int) -> None:
    group = _group(len(counts))
    rows = np.maximum.reduceat(counts, np.arange(0, len(counts), group))
    extent = (0, run.traffic.edges[1] * rows.shape[1], len(rows) * group - 0.5, -0.5)
    _shade(axes, rows, extent, colour, _per_bin(run))
    _node_rows(axes, run, most_names)


def _draw_totals(axes: Axes, run: StoredRun) -> None:
    traffic, below = run.traffic, np.zeros(len(run.traffic.lost))
    for cause, counts in traffic.counts.items():
        above = below + counts.sum(axis=0)
        axes.stairs(above, traffic.edges, baseline=below, fill=True, color=_colour(cause), lw=0, label=CAUSES[cause])
        below = above
    if traffic.lost.any():
        axes.stairs(-traffic.lost, traffic.edges, fill=True, color=style.VERMILION, lw=0, label="lost (below 0)")
    axes.use_sticky_edges = not traffic.lost.any()
    axes.margins(y=0.12)
    count_axis(axes.yaxis, 4)
    axes.set_ylabel(_per_bin(run))


def sends_plot(run: StoredRun) -> Plot:
    traffic, size = run.traffic, len(run.names)
    exact, width = traffic.marks is not None, traffic.edges[1]
    heights = [min(0.7 + 0.2 * size, 4.5)] if exact else [min(0.6 + 0.08 * size, 2.1)] * len(traffic.counts)
    with style.paper(height=1.7 + sum(heights)) as figure:
        grid = figure.subplots(1 + len(heights), sharex=True, height_ratios=[0.9, *heights], squeeze=False)
        totals, *panels = grid[:, 0]
        _draw_totals(totals, run)
        if traffic.marks is not None:
            draw_marks(panels[0], run, traffic.marks, 30)
        else:
            for axes, (cause, counts) in zip(panels, traffic.counts.items(), strict=True):
                draw_bins(axes, run, counts, _colour(cause), 10)
                axes.set_title(f"{CAUSES[cause]}: {counts.sum():,} messages")
        for axes in panels[:-1]:
            axes.set_xlabel("")
        legend_above(figure, [totals])
        figure.align_ylabels([totals, *panels])
    caption = f"Above, all messages by cause, counted in bins of {width:.6g} s"
    caption += "; the last bin is shorter." if np.diff(traffic.edges)[-1] < 0.999 * width else "."
    if exact:
        caption += " Below, a stroke for each instant at which a node sent, on one link or on several."
    else:
        caption += " Below, each node's messages in the same bins, since there are too many to draw one by one."
    if _group(size) > 1:
        caption += f" A row stands for {_group(size)} nodes and shows the busiest of them."
    if setup := run.sent_in_setup:
        caption += f" The {setup:,} setup messages came before time 0 and are not drawn."
    return Plot(figure, "Sends", caption)


def delays_plot(run: StoredRun) -> Plot:
    traffic, middles = run.traffic, (run.traffic.edges[:-1] + run.traffic.edges[1:]) / 2
    with style.paper(height=2.1) as figure:
        axes = figure.subplots()
        axes.plot(middles, traffic.longest_delay, "o", color=style.VERMILION, ms=2, mew=0, label="longest")
        axes.plot(middles, traffic.mean_delay, "o", color=style.BLUE, ms=2, mew=0, label="mean")
        axes.set(xlabel="time of sending (s)", ylabel="delay (s)", xlim=(0, traffic.edges[-1]))
        axes.set_ylim(0, 1.08 * (run.summary.longest_delay or 1))
        legend_above(figure, [axes])
    caption = f"From sending to arrival, in the scenario's seconds, over the messages of each {traffic.edges[1]:.6g} s."
    return Plot(figure, "Delays", caption)


def _link_bars(run: StoredRun) -> Plot:
    links = run.links
    names = [
        f"{label(run.names[a], 14)} → {label(run.names[b], 14)}"
        for a, b in zip(links.sender, links.receiver, strict=True)
    ]
    fates = {
        "delivered": (links.sent - links.dropped - links.in_flight, style.BLUE),
        "lost": (links.dropped, style.VERMILION),
        "in flight at the end": (links.in_flight, style.GREY),
    }
    room = 95 // max(len(names), 6)  # letters under one bar
    if max(map(len, names)) > room and all(len(end) + 2 <= room for name in names for end in name.split(" → ")):
        names = [name.replace(" → ", "\n→ ") for name in names]
    upright = any(len(line) > room for name in names for line in name.split("\n"))
    with style.paper(height=2.3 + 0.06 * max(map(len, names)) * upright) as figure:
        axes, below = figure.subplots(), np.zeros(len(names))
        for fate, (counts, colour) in fates.items():
            if counts.any():
                axes.bar(range(len(names)), counts, 0.65, bottom=below, color=colour, label=fate)
                below = below + counts
        axes.set_xticks(range(len(names)), names, rotation=90 * upright)
        axes.grid(False, axis="x")
        count_axis(axes.yaxis)
        spare = 0.6 + max(6 - len(names), 0) / 2
        axes.set(xlabel="link", ylabel="messages", xlim=(-spare, len(names) - 1 + spare), ylim=(0, 1.05 * below.max()))
        legend_above(figure, [axes])
    return Plot(figure, "Messages by link", "What became of the messages sent on each link.")


def links_plot(run: StoredRun) -> Plot:
    links, size, group = run.links, len(run.names), _group(len(run.names))
    if len(links) <= _MOST_BARS:
        return _link_bars(run)
    panels = [(links.sent, "messages sent", style.BLUE), (links.dropped, "messages lost", style.VERMILION)]
    panels, cells = panels if links.dropped.any() else panels[:1], -(-size // group)
    with style.paper(style.PAGE if len(panels) > 1 else 4.4, 3.1 if len(panels) > 1 else 3.6) as figure:
        for axes, (by_link, meaning, colour) in zip(
            figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
        ):
            counts = np.zeros((cells, cells), int)
            np.maximum.at(counts, (links.sender // group, links.receiver // group), by_link)
            _shade(axes, counts, (-0.5, cells * group - 0.5, cells * group - 0.5, -0.5), colour, meaning)
            name_axis(axes.xaxis, run.names, 10)
            name_axis(axes.yaxis, run.names, 10)
            axes.set(xlabel="receiver", ylabel="sender", xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5))
    caption = f"A cell for each of the {len(links):,} links that carried a message."
    if group > 1:
        caption = f"Binned: a cell stands for {group} senders and {group} receivers, and shows their greatest count."
    return Plot(figure, "Messages by link", caption + " No message was lost." * (len(panels) == 1))
