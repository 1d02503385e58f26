"""Ways of drawing that several figures share."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from agent.numerics.values import Floats
from optemu.report.data.thinning import round_width
from optemu.report.plots import style

_LARGEST = 1e100  # matplotlib's ticks overflow near the largest float


def drawable(values: ArrayLike | Sequence[float | None] | Sequence[Sequence[float | None]] | None) -> Floats:
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers.clip(-_LARGEST, _LARGEST), np.nan)


def label(name: str, most: int = 18) -> str:
    """Long names lose their middle, since they often differ only at the end."""
    return style.literal(name if len(name) <= most else f"{name[: most - most // 2 - 1]}…{name[-(most // 2) :]}")


class Pen(TypedDict):
    color: str
    linestyle: str


def pen(position: int) -> Pen:
    """Colour and dashes for one of several lines."""
    turn, colour = divmod(position, len(style.PALETTE))
    return {"color": style.PALETTE[colour], "linestyle": style.DASHES[turn % len(style.DASHES)]}


def log_floor(series: Sequence[Floats], fallback: float) -> float:
    """Where a log scale shows an exact 0: a decade below everything else."""
    least = min([fallback, *(np.min(values, where=values > 0, initial=np.inf) for values in series)])
    return max(10.0 ** np.floor(np.log10(least) - 1), 1e-300)


def log_line(axes: Axes, x: Floats, y: Floats, floor: float, **look: Any) -> None:
    y = drawable(y)
    axes.set_yscale("log")
    look.setdefault("marker", "o" if len(y) == 1 else "")
    (line,) = axes.plot(x, np.maximum(y, floor), **look)
    if (zeros := np.flatnonzero(y == 0)).size:
        marked = zeros[:: -(-len(zeros) // 25)]
        axes.plot(x[marked], np.full(len(marked), floor), "v", color=line.get_color(), ms=3.5, label="exactly 0")


def count_axis(axis: Axis, ticks: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(EngFormatter(sep="", useMathText=False))


def plain_log_ticks(axis: Axis) -> None:
    """Over a few decades, 200 and 500 read better than powers of ten."""
    low, high = axis.get_view_interval()
    if high < 2000 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(6))
        axis.set_major_formatter("{x:,.10g}")
        axis.set_minor_formatter(NullFormatter())


def name_axis(axis: Axis, names: Sequence[str], most: int, room: int = 50) -> None:
    """Names at their positions from 0; only every so many, if there are over `most`. `room` is in letters."""
    every = round_width(len(names), most, 1)
    ticks = range(every - 1, len(names), every)
    texts = [label(names[k]) for k in ticks]
    upright = axis is axis.axes.xaxis and len(texts) * (max(map(len, texts)) + 1) > room
    axis.set_ticks(ticks, texts, rotation=90 if upright else 0)


def legend_above(figure: Figure, panels: Sequence[Axes], columns: int = 6, title: str = "") -> None:
    """One entry for each distinct label in the panels."""
    entries = {text: handle for axes in panels for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    if entries:
        widest = max(map(len, entries))
        columns = len(entries) if sum(len(text) + 7 for text in entries) < 105 else min(columns, 105 // (widest + 7))
        figure.legend(
            entries.values(), entries, loc="outside upper center", ncols=max(columns, 1), columnspacing=1.2,
            handlelength=1.6, handletextpad=0.5, title=title or None,
        )  # fmt: skip
