"""The message log, counted in one pass: by node and time for the raster, and by link and step for the slider."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from agent.core.links import CAUSES
from agent.numerics.values import SECOND, Floats, Ints
from coordinator.ledger import DROPPED, FATES
from optemu.report.data.steps import Step, StepCounter, drawn_links
from optemu.report.data.thinning import round_width
from optemu.report.data.timeline import Timeline
from optemu.storage.columns import pieces

MOST_MARKS, MOST_LANES = 8000, 60
_BINS = 250
_STEP_BUDGET = 50_000  # links and nodes over the evenly spaced steps; as many again may follow the switches


@dataclass(frozen=True)
class Traffic:
    edges: Floats  # of the bins, in seconds; the last bin may be shorter
    counts: dict[int, Ints]  # for each cause that occurs from time 0 on, messages by (sender, bin)
    lost: Ints  # in each bin
    mean_delay: Floats  # of the messages sent in each bin and not lost; NaN for none, like `longest_delay`
    longest_delay: Floats
    marks: Floats | None  # each distinct (time, sender, cause), or None if there are too many to tell apart
    steps: list[Step]


def _step_starts(timeline: Timeline, links: int) -> list[int]:
    """Evenly spaced, and at each of the first switches, so that those steps show one graph each."""
    weight = drawn_links(links) + timeline.schedule.size // 4
    count = min(max(_STEP_BUDGET // max(weight, 1), 20), 250)
    even = range(0, timeline.end, round_width(timeline.end, count, timeline.tick))
    return sorted({*even, *islice(timeline.switches(), count)})


def read_traffic(path: Path, names: list[str], timeline: Timeline, links: int) -> Traffic:
    """`links` is how many were ever used. Without a log, the steps hold the links in force alone."""
    links = max(links, len(timeline.at(0)))
    width = round_width(timeline.end, _BINS, timeline.tick)
    edges = np.array([time / SECOND for time in (*range(0, timeline.end, width), timeline.end)])
    counts: dict[int, Ints] = {}
    lost = np.zeros(len(edges) - 1, int)
    delay_sums, longest = np.zeros(len(lost)), np.full(len(lost), np.nan)
    marks = np.empty((0, 3)) if len(names) <= MOST_LANES else None
    counter = StepCounter(timeline, _step_starts(timeline, links), links)
    words: dict[str, Sequence[str]] = {"sender": names, "receiver": names, "cause": CAUSES, "fate": FATES}
    for (times, arrivals), codes in pieces(path, ["time", "arrival"], words):
        counter.add(times, codes[0] * len(names) + codes[1], codes[3] == DROPPED)
        delays = (arrivals - times)[times >= 0]
        times, (senders, _, causes, fates) = times[times >= 0], codes[:, times >= 0]
        # A run that was stopped may have sent at its very end, which belongs to the last bin.
        bins = np.searchsorted(edges[:-1], times, side="right") - 1
        np.add.at(lost, bins[fates == DROPPED], 1)
        np.add.at(delay_sums, bins, np.nan_to_num(delays))
        np.fmax.at(longest, bins, delays)
        for cause in np.unique(causes).tolist():
            if cause not in counts:
                counts[cause] = np.zeros((len(names), len(lost)), int)
            np.add.at(counts[cause], (senders[causes == cause], bins[causes == cause]), 1)
        if marks is not None:
            marks = np.unique(np.concatenate([marks, np.column_stack([times, senders, causes])]), axis=0)
            marks = marks if len(marks) <= MOST_MARKS else None
    arrived = sum(by_node.sum(axis=0) for by_node in counts.values()) - lost
    mean = np.where(arrived > 0, delay_sums / np.maximum(arrived, 1), np.nan)
    return Traffic(edges, dict(sorted(counts.items())), lost, mean, longest, marks, counter.close())
