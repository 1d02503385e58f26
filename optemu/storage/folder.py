"""The files of a result folder, written as the run goes."""

import contextlib
import json
import math
import os
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO, TypeVar

import msgspec
import numpy as np

from agent.core.links import CAUSES
from agent.numerics.values import SECOND
from coordinator.ledger import DROPPED, FATES
from coordinator.stage import ARRIVAL, BYTES, CAUSE, RECEIVER, SENDER, TIME
from optemu.errors import InputError

FORMAT = 1
Record = TypeVar("Record")
_GUARDED = ("=", "+", "-", "@", "'", "\t", "\r")


def guarded(text: str) -> str:
    """Behind an apostrophe, if a spreadsheet would take it for a formula."""
    return f"'{text}" if text.startswith(_GUARDED) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(_GUARDED) else text


def cell(text: str) -> str:
    """A user's text as a CSV field."""
    text = guarded(text)
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\n\r]', text) else text


def jsonable(value: Any) -> Any:
    """Plain values that are strictly valid JSON: a number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Any) -> None:
    """Whole or not at all."""
    draft = path.with_suffix(".part")
    try:
        draft.write_text(json.dumps(jsonable(value), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_json(path: Path) -> dict[str, Any]:
    """One of the JSON files that optemu stores, in a format that this version knows."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
    except FileNotFoundError:
        raise InputError(
            f"{path.parent}: found no {path.name}; it is not a result folder, or its run was killed"
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it cannot be read: {error}") from None
    version = stored.get("format") if isinstance(stored, dict) else None
    if version != FORMAT:
        raise InputError(f"{path}: it has format {version}, and this optemu reads format {FORMAT}")
    return stored


def read_record(path: Path, kind: type[Record]) -> Record:
    try:
        return msgspec.convert(read_json(path), kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: it is not as optemu wrote it: {error}") from None


def claim(out: str | os.PathLike[str], first_file: str) -> Path:
    """Takes a new or empty folder by creating `first_file` in it, which only one of two rival commands can do."""
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError
        (folder / first_file).touch(exist_ok=False)
    except FileExistsError:
        raise InputError(
            f"{folder}: it already holds something, and no result is overwritten; name a new folder"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: results cannot be stored there: {error.strerror}") from None
    return folder


def fresh_name(label: str, kind: str = "") -> Path:
    """A folder under results/ that no other command, earlier or running now, will use."""
    path = Path(label)
    name = re.sub(
        r"[^\w.-]+", "-", path.parent.name if path.name == "scenario.toml" and path.parent.name else path.stem
    )
    stem = "-".join(filter(None, [name[:60], kind, time.strftime("%Y%m%d-%H%M%S")]))
    folder = Path("results", stem)
    return (
        folder if not os.path.lexists(folder) and _alone(folder) else Path("results", f"{stem}-{os.urandom(3).hex()}")
    )


def _alone(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True)
    except OSError:
        return False
    return True


def _seconds(times: Any) -> list[str]:
    """Exact decimals. Each distinct time is formatted once, since a round's messages share theirs."""
    distinct, which = np.unique(times, return_inverse=True)
    texts = [
        f"{'-' * (t < 0)}{abs(t) // SECOND}.{abs(t) % SECOND:09d}".rstrip("0").rstrip(".") for t in distinct.tolist()
    ]
    return np.array(texts, dtype=object)[which].tolist()


class Tables:
    """The CSV files of one run."""

    def __init__(self, folder: Path, names: Sequence[str], columns: Sequence[str], log: bool) -> None:
        self.folder = folder
        self.names = np.array([cell(name) for name in names], dtype=object)
        self.files: list[TextIO] = []
        self.trajectory = self._open("trajectory", ["time", "node", *map(cell, columns)])
        self.history = self._open("history", ["time", "error", "disagreement", "drift", "sent", "bytes"])
        if log:
            self.log = self._open("messages", ["time", "sender", "receiver", "cause", "fate", "arrival", "bytes"])

    def _open(self, name: str, header: Sequence[str]) -> TextIO:
        self.files.append((self.folder / f"{name}.csv").open("w", encoding="utf-8", newline=""))
        self._write(self.files[-1], [[title] for title in header])
        return self.files[-1]

    def _write(self, file: TextIO, columns: Sequence[Any]) -> None:
        file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")
        file.flush()

    def add_states(self, times: Any, states: Any, history: Sequence[Any]) -> None:
        size = len(self.names)
        numbers = [map(repr, column) for column in states.reshape(len(times) * size, -1).T.tolist()]
        self._write(self.trajectory, [_seconds(times.repeat(size)), self.names.tolist() * len(times), *numbers])
        scores = [["" if math.isnan(value) else repr(value) for value in column.tolist()] for column in history]
        self._write(self.history, [_seconds(times), *scores])

    def add_messages(self, messages: Any, fates: Any) -> None:
        times = _seconds(messages[:, TIME])
        if np.array_equal(messages[:, TIME], messages[:, ARRIVAL]):
            arrivals = times
        else:
            arrivals = np.where(fates == DROPPED, "", np.array(_seconds(messages[:, ARRIVAL]), dtype=object)).tolist()
        kinds = np.array([f"{cause},{fate}" for cause in CAUSES for fate in FATES], dtype=object)
        ends = [self.names[messages[:, end]].tolist() for end in (SENDER, RECEIVER)]
        sizes, which = np.unique(messages[:, BYTES], return_inverse=True)
        sizes_text = np.array(list(map(str, sizes.tolist())), dtype=object)[which].tolist()
        self._write(
            self.log, [times, *ends, kinds[messages[:, CAUSE] * len(FATES) + fates].tolist(), arrivals, sizes_text]
        )

    def add_links(self, by_link: Any) -> None:
        file = self._open("links", ["sender", "receiver", "sent", *FATES, "bytes"])
        used = np.flatnonzero(by_link[:, :-1].any(axis=1))
        if used.size:
            counts = np.column_stack([by_link[used, :-1].sum(axis=1), by_link[used]]).T.tolist()
            ends = [self.names[end].tolist() for end in np.divmod(used, len(self.names))]
            self._write(file, [*ends, *(map(str, column) for column in counts)])

    def close(self) -> None:
        for file in self.files:
            with contextlib.suppress(OSError):  # every write was flushed, and has reported its own failure
                file.close()
