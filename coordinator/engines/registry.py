"""Choosing an engine, and running a stage on it."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from agent.core.links import SETUP
from agent.laws.base import Flow
from agent.numerics.costs import Quadratic
from coordinator.engine import Engine, NodeEngine
from coordinator.engines.continuous import Continuous
from coordinator.engines.ideal import Ideal
from coordinator.engines.inline import Inline
from coordinator.engines.processes import Processes
from coordinator.events import EventLoop
from coordinator.stage import ARRIVAL, CAUSE, TIME, Batch, Stage
from coordinator.windows import run_windows


def engine_named(name: str, timeout: float, scheduler: str | None) -> Engine:
    if name != "processes":
        return Ideal() if name == "ideal" else Inline()
    return Processes(scheduler, timeout)


def libraries(stage: Stage) -> Sequence[str]:
    """The parts of SciPy that the nodes will import. Loaded before the fork, they cost time and memory only once."""
    first = stage.specs[0]
    quadratic = all(isinstance(spec.local.cost, Quadratic) for spec in stage.specs)
    if issubclass(first.law, Flow) and not stage.timing.step:
        if not (quadratic and first.law.affine):
            return ["scipy.integrate", "scipy.optimize"]
        if "event" in stage.timing.policy:
            return ["scipy.optimize"]
    return []


def run_stage(engine: Engine, stage: Stage) -> Iterator[Batch]:
    """Loads the nodes at once; the stage then runs as the batches are taken."""
    if stage.timing.policy == "continuous":
        engine.pids = [os.getpid()] * len(stage.specs)
        return Continuous(stage).batches()
    engine.load(stage)
    if stage.timing.period:
        return run_windows(engine, stage)
    assert isinstance(engine, NodeEngine)
    return EventLoop(engine, stage).batches()


def run_setup(engine: Engine, stage: Stage) -> tuple[Batch, Iterator[Any]]:
    """The stage's last batch, and its messages, moved back in time to end where the run's clock starts.

    How far back is known only at its end, so until then they wait in a temporary file.
    """
    if isinstance(engine, Ideal) and not stage.specs[0].law.vectorised:
        engine = Inline()
    spool, count = tempfile.TemporaryFile(), 0  # noqa: SIM115 (`replay` closes it)
    for batch in run_stage(engine, stage):
        np.save(spool, batch.messages)
        count += 1

    def replay() -> Iterator[Any]:
        with spool:
            spool.seek(0)
            for _ in range(count):
                messages = np.load(spool)
                messages[:, [TIME, ARRIVAL]] -= batch.until
                messages[:, CAUSE] = SETUP
                yield messages

    return batch, replay()
