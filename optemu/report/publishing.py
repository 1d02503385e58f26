"""From a result folder to the files of its report."""

import os
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from optemu.errors import InputError
from optemu.report.data.method_table import write_tables
from optemu.report.html import markup
from optemu.report.html.comparison_report import comparison_report, ranking_report
from optemu.report.html.run_report import run_report
from optemu.report.html.sweep_report import sweep_report
from optemu.report.plots import style
from optemu.report.plots.subject import Subject
from optemu.scenario.validation import shown
from optemu.storage.comparison import read_ranking, stored_kind

_REPORTS = {"run": run_report, "compare": comparison_report, "methods": ranking_report, "sweep": sweep_report}


def _subject(folder: Path) -> Subject:
    return _REPORTS[stored_kind(folder)](folder)


def named_figure(folder: Path, name: str | None) -> Figure:
    plots = _subject(folder).plots
    if not plots:
        raise InputError(f"{folder}: it recorded nothing to draw")
    if name is not None and name not in plots:
        raise InputError(f"{folder}: it has the figures {', '.join(plots)}, and no {shown(name)}")
    return plots[name or next(iter(plots))]().figure


def _refuse_foreign(path: Path, mark: str) -> None:
    if not os.path.lexists(path):
        return
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(4096)
            file.seek(max(path.stat().st_size - 2**18, 0))  # a PDF has its metadata near the end
            if mark.encode() in (head + file.read() if path.suffix == ".pdf" else head):
                return
    raise InputError(f"{path}: it exists and `optemu report` did not write it; move it, or name a new file with --out")


def _store(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    draft = path.with_name(f".{os.urandom(6).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: it cannot be stored there: {error.strerror}; name another file with --out") from None


def publish(folder: Path, out: Path | None, kinds: Sequence[str] = ()) -> list[Path]:
    """Writes the page, and beside it every figure in each of the formats `kinds`. The page comes first."""
    subject, page = _subject(folder), out or folder / "report.html"
    exports = {
        page.parent / f"{page.stem}-figures" / f"{name}.{kind}": (name, kind)
        for name in subject.plots
        for kind in kinds
    }
    _refuse_foreign(page, markup.SIGNATURE)
    for path in exports:
        _refuse_foreign(path, style.MAKER)
    _store(page, subject.page().encode(errors="replace"))
    for path, (name, kind) in exports.items():
        _store(path, style.render(subject.plots[name]().figure, kind))
    return [page, *exports]


def write_for_paper(folder: Path) -> None:
    """Into the folder of a comparison of methods: its table and its figures."""
    write_tables(read_ranking(folder), folder)
    for name, plot in ranking_report(folder).plots.items():
        for kind in ("pdf", "png"):
            _store(folder / f"{name}.{kind}", style.render(plot().figure, kind))
