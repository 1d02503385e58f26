"""Where the nodes go in a drawing, and the schedule's graphs as a figure."""

from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from agent.numerics.values import Floats
from optemu.report.data.stored_run import StoredRun
from optemu.report.plots import style
from optemu.report.plots.axes import label
from optemu.report.plots.subject import Plot
from topology.graph import Graph
from topology.schedule import Cycle, Schedule

_MOST_GRAPHS, _MOST_ARROWS, _MOST_LABELS = 6, 120, 30


def positions(schedule: Schedule) -> Floats:
    """Within the unit square about 0. Sparse networks show their shape; all others go clockwise on a circle."""
    size = schedule.size
    if isinstance(schedule, Cycle) and 12 < size <= 250 and sum(map(len, schedule.graphs)) <= 6 * size:
        import networkx

        joined = networkx.empty_graph(size)
        joined.add_edges_from((a, b) for graph in schedule.graphs for a, b, _ in graph.edges())
        if networkx.is_connected(joined):
            found = networkx.kamada_kawai_layout(joined)
            return np.array([found[node] for node in range(size)])
    angles = 2 * np.pi * np.arange(size) / size
    return np.column_stack([np.sin(angles), np.cos(angles)]) * (size > 1)


def _draw(axes: Axes, graph: Graph, places: Floats, names: list[str]) -> None:
    named = len(names) <= _MOST_LABELS
    inside = named and max(map(len, names)) <= 3
    radius = (8 if len(names) <= 12 else 6) if inside else float(np.clip(100 / len(names), 0.8, 3.5))
    ends = np.stack([places[graph.senders], places[graph.receivers]], axis=1)
    if len(graph) <= _MOST_ARROWS:
        for start, end in ends:
            arrow = FancyArrowPatch(
                start, end, arrowstyle="-|>", connectionstyle="arc3,rad=0.1", shrinkA=radius, shrinkB=radius,
                mutation_scale=7, lw=0.7, color=style.BLUE,
            )  # fmt: skip
            axes.add_patch(arrow)
    else:
        alpha = float(np.clip(300 / len(graph), 0.02, 0.8))
        axes.add_collection(LineCollection(list(ends), colors=style.BLUE, lw=0.4, alpha=alpha, rasterized=True))
    axes.plot(*places.T, "o", ms=2 * radius, mfc="white" if inside else style.INK, mec=style.INK, mew=0.7 * inside)
    for name, place in zip(names if named else (), places, strict=False):
        shift = (0, 0) if inside else (0, 9 if place[1] >= 0 else -9)
        axes.annotate(label(name, 12), place, shift, textcoords="offset points", ha="center", va="center", size=6.5)
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.2, 1.2), aspect="equal")
    axes.set_axis_off()


def network_plot(run: StoredRun) -> Plot:
    timeline, firsts = run.timeline, dict[int, int]()
    for time in islice(timeline.switches(), 1000):
        firsts.setdefault(timeline.index(time), time)
    shown = list(firsts.values())[: _MOST_GRAPHS if len(timeline.at(0)) <= 2000 else 2]
    across = 2 if len(shown) == 4 else min(len(shown), 3)
    down, side, places = -(-len(shown) // across), min(style.PAGE / across, 3.2), positions(timeline.schedule)
    with style.paper(side * across, (side + 0.1) * down) as figure:
        for k, time in enumerate(shown):
            axes = figure.add_subplot(down, across, k + 1)
            _draw(axes, timeline.at(time), places, run.names)
            if len(firsts) > 1:
                axes.set_title(f"from {time / 1e9:g} s", loc="center")
    return Plot(figure, "Graphs", "The first graphs in force.")
