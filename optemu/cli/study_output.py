"""What compare, sweep and margin print alike."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from optemu.cli import conventions, terminal
from optemu.cli.conventions import printable
from optemu.cli.progress import progress_bar

if TYPE_CHECKING:
    from optemu.api.study import Study
    from optemu.studies.listener import Listener


@contextlib.contextmanager
def listening(label: str) -> Iterator[Listener]:
    from optemu.studies.listener import Listener

    with progress_bar(label) as progress:
        yield Listener(progress, conventions.warn, functools.partial(conventions.say, "note"))


def show_finding(title: str, verdict: str) -> None:
    screen = conventions.console()
    screen.print(printable(title), style="bold")
    screen.print(f"\n{printable(verdict)}\n", style="bold", soft_wrap=True)


def show_notes(notes: Iterable[object]) -> None:
    screen = conventions.console()
    screen.print()
    for note in filter(None, notes):
        screen.print(printable(str(note)), soft_wrap=True)


def show_places(study: Study, as_json: bool, report: bool, files: str = "") -> None:
    stream = sys.stderr if as_json else sys.stdout
    print(f"results: {printable(terminal.where(study.folder))}{files}", file=stream)
    if report:
        print(f"report: {printable(terminal.where(study.report()))}", file=stream)
