"""The figures of a comparison of methods: the error against messages, bytes and time."""

from functools import cache, partial
from pathlib import Path

import numpy as np

from optemu.report.plots import style
from optemu.report.plots.axes import count_axis, drawable, label
from optemu.report.plots.subject import Plot, Plots
from optemu.storage.columns import whole
from optemu.storage.comparison import MethodRow, Ranking

COLUMN = 3.5  # inches: one column of a two-column paper
_AXES = {"messages": ("sent", "messages"), "bytes": ("bytes", "bytes"), "time": ("time", "time (s)")}
_MOST_SPREAD = 12  # of the methods' totals, on a linear axis
_DEPTH = 30  # the axis goes down to the tolerance over this


def _has_curve(row: MethodRow) -> bool:
    return bool(row.folder) and row.outcome != "failed"


def _plot(record: Ranking, name: str) -> Plot:
    column, title = _AXES[name]
    curves = {
        position: whole(Path(row.folder or "", "history.csv"), [column, "error"])[0]
        for position, row in enumerate(record.methods)
        if _has_curve(row)
    }
    arrivals = [
        x[np.flatnonzero(~(error <= record.tolerance)).max(initial=-1) + 1]
        for x, error in curves.values()
        if error[-1] <= record.tolerance
    ]
    reach = 1.15 * max(arrivals, default=0) or max(x.max(initial=0) for x, _ in curves.values()) or 1
    first = max(record.tolerance, *(error[0] for _, error in curves.values()))
    rows = -(-len(curves) // 2)
    with style.paper(COLUMN, 2.4 + 0.16 * rows) as figure:
        axes = figure.subplots()
        for position, (x, error) in curves.items():
            # Dashes and markers tell the lines apart in grey print too.
            axes.semilogy(
                x, drawable(error).clip(record.tolerance / _DEPTH**2), label=label(record.methods[position].name, 26),
                color=style.PALETTE[position % len(style.PALETTE)], ls=style.DASHES[(position + position // 8) % 4],
                marker=style.MARKERS[position % len(style.MARKERS)], markevery=(0.03 * position, 0.2), ms=3.2, lw=1.1,
            )  # fmt: skip
        axes.axhline(record.tolerance, color=style.GREY, lw=0.7, ls=(0, (1, 2)))
        axes.set(xlabel=title, ylabel="largest error", ylim=(record.tolerance / _DEPTH, 4 * first))
        if arrivals and max(arrivals) > _MOST_SPREAD * min(arrivals) > 0:
            axes.set(xscale="log", xlim=(min(arrivals) / 10, 1.3 * reach))
        else:
            axes.set_xlim(0, reach)
            if name != "time":
                count_axis(axes.xaxis)
        figure.legend(loc="outside upper center", ncols=2, columnspacing=1.2, handlelength=2.4, handletextpad=0.5)
    seed = f" Each line is the run with seed {record.seeds[0]}." * (len(record.seeds) > 1)
    return Plot(figure, f"Error against {name}", f"The dotted level is the tolerance.{seed}")


def method_plots(record: Ranking) -> Plots:
    drawn = any(map(_has_curve, record.methods))
    return {name: cache(partial(_plot, record, name)) for name in _AXES if drawn}
