"""The scores of an event-triggered run."""

import numpy as np

from optemu.experiments.experiment import Row
from optemu.experiments.trace import Trace

TOLERANCE = 0.01


def event_scores(trace: Trace) -> Row:
    """Messages include those at the start and when a link comes up. A gap is between two firings of one node."""
    times, nodes = trace.firings.T
    gaps = np.concatenate([np.diff(times[nodes == node]) for node in range(len(trace.best_x))])
    settles = trace.settled(trace.error, TOLERANCE)
    return {
        "error": trace.error[-1],
        "settles": settles,
        "messages_to_settle": trace.sent_before(settles),
        "sent": trace.sent[-1],
        "firings": len(times),
        "least_gap": gaps.min(),
        "mean_gap": gaps.mean(),
    }
