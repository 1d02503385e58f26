"""What the results of a comparison and of a sweep have in common."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from optemu.api.result import read_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study:
    _FILE: ClassVar[str]

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.summary: dict[str, Any] = read_json(self.folder / self._FILE)

    def report(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Writes the HTML report, by default into the folder, and returns its path."""
        from optemu.report import write_report

        return write_report(self.folder, None if out is None else Path(out))

    def plot(self, name: str | None = None) -> Figure:
        """One of the report's figures."""
        from optemu.report import figure

        return figure(self.folder, name)
