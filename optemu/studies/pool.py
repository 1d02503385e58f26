"""Many independent jobs, on this machine's cores or on a Dask cluster.

    with Pool(scheduler=None, jobs=None) as pool:
        for position, result in pool.map(function, items):  # as they complete, in any order
            ...
        results = pool.gather(function, items, progress)    # or all of them, in order

`function` takes one item. Both travel by cloudpickle, as does the result, so lambdas and classes from a script, a
notebook or a plugin file will do. A job that raises, or that ends its worker every time, gives a `Failed` in place
of its result. Leaving the `with` block abandons whatever is still running.
"""

from __future__ import annotations

import pickle
import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, SupportsIndex, TypeVar

from agent.errors import describe
from coordinator.shipping import pickled
from optemu.errors import InputError
from optemu.studies.workers import Cores, DaskWorkers, WorkerDied, Workers

if TYPE_CHECKING:
    from optemu.studies.workers import Pending

_ATTEMPTS = 3
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Failed:
    reason: str


@dataclass(eq=False)
class Task(Generic[Outcome]):
    job: Callable[[], Outcome]
    attempts: int = 0
    done: bool = False
    result: Outcome | Failed = Failed("it has not run")


def _attempt(job: Callable[[], Outcome]) -> Outcome | Failed:
    try:
        return job()
    except (Exception, SystemExit) as error:
        return Failed(describe(error))


def _perform(parcel: bytes) -> bytes:
    answer = _attempt(lambda: pickled(pickle.loads(parcel)()))
    return answer if isinstance(answer, bytes) else pickled(answer)


class Pool:
    """`jobs` is the most that run at once: by default one for each core, or for each thread of the cluster.

    `jobs=1` without a scheduler runs them in this process, where a debugger can follow.
    """

    def __init__(self, scheduler: str | None = None, jobs: int | None = None) -> None:
        if jobs is not None:
            require_count("jobs", jobs)
        self._workers: Workers | None = None
        if scheduler or jobs != 1:
            self._workers = DaskWorkers(scheduler, jobs) if scheduler else Cores(jobs)
        self._waiting: deque[Task[Any]] = deque()
        self._running: dict[Pending, Task[Any]] = {}
        self._finished: queue.SimpleQueue[Pending] = queue.SimpleQueue()

    def __enter__(self) -> Pool:
        return self

    def __exit__(self, *_: object) -> None:
        if self._workers:
            self._workers.close()

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[tuple[int, Any]]:
        """Each item's position and result. An item is taken from `items` only when a worker is about to be free."""
        remaining, mine = enumerate(items), dict[Task[Outcome], int]()
        while True:
            while not self._waiting and (entry := next(remaining, None)):
                mine[self.start(function, entry[1])] = entry[0]
            if not mine and not self._waiting:
                return
            if not any(task.done for task in mine):
                self._advance()
            for task in [task for task in mine if task.done]:
                yield mine.pop(task), task.result

    def gather(
        self,
        function: Callable[[Item], Outcome],
        items: Iterable[Item],
        progress: Callable[[float], None] | None = None,
    ) -> list[Any]:
        """The results in the order of `items`. `progress` is told the share done."""
        listed, results = list(items), {}
        for position, result in self.map(function, listed):
            results[position] = result
            if progress:
                progress(len(results) / len(listed))
        return [results[position] for position in range(len(listed))]

    def start(self, function: Callable[[Item], Outcome], item: Item) -> Task[Outcome]:
        """One job that goes on beside later calls of `map`, until `result` asks for it."""
        self._waiting.append(task := Task(partial(function, item)))
        self._dispatch()
        return task

    def result(self, task: Task[Outcome]) -> Outcome | Failed:
        while not task.done:
            self._advance()
        return task.result

    def _dispatch(self) -> None:
        while self._workers and self._waiting and len(self._running) < self._workers.capacity():
            task = self._waiting.popleft()
            try:
                parcel = pickled(task.job, self._workers.shipped)
            except Exception as error:
                raise InputError(f"the job cannot be sent to a worker ({describe(error)}); jobs=1 needs none") from None
            future = self._workers.submit(_perform, parcel)
            self._running[future] = task
            future.add_done_callback(self._finished.put)

    def _advance(self) -> None:
        """Waits, a second at most, for one job to end."""
        if not self._workers:
            task = self._waiting.popleft()
            task.result, task.done = _attempt(task.job), True
            return
        try:
            future = self._finished.get(timeout=1)
        except queue.Empty:
            self._workers.watch()
        else:
            self._settle(self._workers, future)
        self._dispatch()

    def _settle(self, workers: Workers, future: Pending) -> None:
        task = self._running.pop(future)
        task.attempts += 1
        try:
            task.result = pickle.loads(workers.collect(future))
        except WorkerDied:
            if task.attempts < _ATTEMPTS:
                self._waiting.appendleft(task)
                return
            task.result = Failed("its worker process died each time it was tried: a crash, or too little memory")
        task.done = True


def require_count(name: str, value: SupportsIndex, most: int = 1_000_000) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 1 <= int(value) <= most:
        raise InputError(f"{name}: found {value!r}; expected a whole number from 1 to {most:,}")
