"""What several commands show alike. It imports nothing heavy, since `--help` loads it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from optemu.cli.conventions import printable

if TYPE_CHECKING:
    from rich.table import Table

jobs_option = click.option("--jobs", metavar="N", type=int, help="The most runs at once (default: one for each core).")
report_option = click.option("--report", is_flag=True, help="Write the HTML report into the folder too.")


def number(value: float | None, interval: Sequence[float] | None = None) -> str:
    if value is None:
        return "-"
    spread = f" ± {number((interval[1] - interval[0]) / 2)}" if interval and interval[1] > interval[0] else ""
    return (f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}") + spread


def table(header: Sequence[str], rows: Iterable[Sequence[str]], words: int) -> Table:
    """The first `words` columns hold text, and the others numbers."""
    from rich.table import Table

    shown = Table(box=None, pad_edge=False)
    for position, title in enumerate(header):
        shown.add_column(printable(title), justify="left" if position < words else "right", overflow="fold")
    for row in rows:
        shown.add_row(*map(printable, row))
    return shown


def where(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
