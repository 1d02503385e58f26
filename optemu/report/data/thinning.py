"""Fewer points, with every peak kept."""

from collections.abc import Iterable

import numpy as np

from agent.numerics.values import Floats, Ints


def extremes(values: Floats) -> Ints:
    """Along the first axis, where the least and the greatest value are, the earlier first."""
    missing = np.isnan(values)
    ends = np.where(missing, np.inf, values).argmin(axis=0), np.where(missing, -np.inf, values).argmax(axis=0)
    return np.sort(np.stack(ends), axis=0)


def stride_for(count: int, points: int) -> int:
    """How many samples make a stretch, if each stretch keeps two and about `points` are to remain."""
    return 1 if count <= points else -(-2 * count // points)


def thin(blocks: Iterable[Floats], stride: int) -> tuple[Ints, Floats]:
    """The positions and values of the first sample, the last, and the extremes of each stretch of `stride`.

    The blocks follow each other along the first axis, and each series along the other axes is thinned by itself.
    """
    positions, values, start, pending, last = [], [], 0, None, None

    def keep(stretch: Floats, where: Ints, offset: int) -> None:
        positions.append((where + offset).astype(np.int32))
        values.append(np.take_along_axis(stretch, where, axis=0))

    for block in filter(len, blocks):
        if stride == 1:
            keep(block, np.indices(block.shape)[0], start)
            start += len(block)
            continue
        if pending is None:
            keep(block, np.zeros(block[:1].shape, int), 0)
        pending, last = block if pending is None else np.concatenate([pending, block]), block[-1:]
        while len(pending) >= stride:
            keep(pending, extremes(pending[:stride]), start)
            pending, start = pending[stride:], start + stride
    if pending is not None and last is not None:
        if len(pending):
            keep(pending, extremes(pending), start)
        keep(last, np.zeros(last.shape, int), start + len(pending) - 1)
    return (np.concatenate(positions), np.concatenate(values)) if values else (np.empty(0, int), np.empty(0))


def kept(values: Floats, points: int = 2000) -> Ints:
    """Which samples of one series to draw."""
    return thin([values], stride_for(len(values), points))[0]


def round_width(span: int, count: int, unit: int) -> int:
    """A round multiple of `unit` that cuts `span` into `count` bins or fewer.

    Whole sampling periods in each bin keep a steady stream of messages from showing as stripes.
    """
    widths = (unit * digit * 10**power for power in range(20) for digit in (1, 2, 5))
    return next(width for width in widths if width * count >= span)
