"""Runs the candidates of a comparison on a pool, and none that its journal already holds."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec

from optemu.errors import InputError
from optemu.studies.compare.candidates import Candidate, Run, run_candidate
from optemu.studies.compare.method import Method
from optemu.studies.compare.search import Point, Search, Wave
from optemu.studies.listener import Listener
from optemu.studies.pool import Failed, Pool
from optemu.studies.trial import Limits, write_files

_Entry = tuple[str, list[Run]]


@dataclass(frozen=True)
class Request:
    method: Method
    keys: Mapping[str, float]
    budget: float = math.inf
    final: bool = True  # each seed runs, to its end
    folder: Path | None = None  # for the files of the first seed

    @property
    def name(self) -> str:
        options = [repr(self.budget), self.final, bool(self.folder)]
        return json.dumps([self.method.name, list(self.method.offsets), self.keys, *options])

    def candidates(self) -> list[Candidate]:
        """Raises InputError for a value that the scenario refuses."""
        models = self.method.models_with(self.keys, checked=self.final)
        limits = Limits(self.budget, self.method.ceiling, provisional=not self.final)
        if not self.final:
            return [Candidate(models, limits)]
        return [Candidate([model], limits, bool(self.folder) and not k) for k, model in enumerate(models)]


class Runner:
    """`journal` is a file that grows by a line for each request, from which the same requests are answered again."""

    def __init__(self, pool: Pool, listener: Listener, journal: Path | None = None) -> None:
        self.pool, self.listener, self.journal = pool, listener, journal
        self.known: dict[str, list[Run]] = {}
        if journal and journal.exists():
            text = journal.read_bytes()
            text = text[: text.rfind(b"\n") + 1]  # a last line with no end was cut short
            try:
                self.known = dict(msgspec.json.Decoder(_Entry).decode_lines(text))
            except msgspec.DecodeError as error:
                raise InputError(f"{journal}: it was changed since the comparison wrote it: {error}") from None
            with journal.open("rb+") as file:
                file.truncate(len(text))

    def run(self, requests: Sequence[Request]) -> list[list[Run]]:
        """The runs of each request, by seed."""
        jobs: list[tuple[Request, Candidate]] = []
        for request in {request.name: request for request in requests}.values():
            if request.name not in self.known:
                try:
                    jobs += [(request, candidate) for candidate in request.candidates()]
                except InputError as error:
                    self._enter(request, [Run("invalid", " ".join(error.problems))])
        done: dict[int, list[Run]] = {}
        for position, result in self.pool.map(run_candidate, [candidate for _, candidate in jobs]):
            request = jobs[position][0]
            done[position], files = ([Run("failed", result.reason)], {}) if isinstance(result, Failed) else result
            if request.folder:
                write_files(request.folder, files)
            own = [k for k, (other, _) in enumerate(jobs) if other is request]
            if all(k in done for k in own):
                self._enter(request, [run for k in own for run in done[k]])
        for request in (request for request in requests if request.final):
            whose = f"{request.method.name}: " * bool(request.folder)
            self.listener.warn(whose + text for run in self.known[request.name] for text in run.warnings)
        return [self.known[request.name] for request in requests]

    def search(self, searches: Mapping[Method, Search], begin: float = 0.0, end: float = 0.95) -> None:
        """All in step, so that their waves share the workers. The share of the work done goes from begin to end."""
        going: dict[Method, Iterator[Wave]] = {method: search.waves() for method, search in searches.items()}
        while waves := {method: wave for method, each in going.items() if (wave := next(each, None))}:
            entries = [(method, setting, wave) for method, wave in waves.items() for setting in wave.settings]
            requests = [Request(m, searches[m].keys(setting), wave.budget, wave.final) for m, setting, wave in entries]
            for (method, setting, wave), runs in zip(entries, self.run(requests), strict=True):
                searches[method].points[setting] = Point(runs, wave.budget)
            used = min(len(searches[method].points) / searches[method].most for method in waves)
            self.listener.progress(begin + (end - begin) * used)

    def _enter(self, request: Request, runs: list[Run]) -> None:
        self.known[request.name] = runs
        if self.journal:
            with self.journal.open("ab") as file:
                file.write(msgspec.json.encode((request.name, runs)) + b"\n")
