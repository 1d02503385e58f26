"""A sweep's results.csv, which grows by a line for each finished run and so is also the record to resume from."""

from __future__ import annotations

import contextlib
import csv
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from optemu.errors import InputError
from optemu.storage.folder import cell, unguarded
from optemu.studies.sweep.grid import label

Row = dict[str, Any]
COLUMNS: dict[str, type] = {
    "seed": int, "outcome": str, "error": float, "drift": float, "cost": float,
    "reached_time": float, "reached_sent": int, "reached_bytes": int,
    "sent": int, "delivered": int, "dropped": int, "in_flight": int, "bytes": int,
    "least_gap": float, "mean_gap": float, "engine": str, "digest": str, "reason": str, "wall": float,
}  # fmt: skip


def _line(values: Iterable[Any]) -> str:
    fields = (repr(value) if type(value) in (int, float) else cell(label(value)) for value in values)
    return ",".join(fields) + "\n"


def write_table(path: Path, header: Sequence[str], rows: Iterable[Row]) -> None:
    """Whole or not at all."""
    draft = path.with_suffix(".part")
    with draft.open("w", encoding="utf-8", newline="") as file:
        file.write(_line(header))
        file.writelines(_line(row[name] for name in header) for row in rows)
    draft.replace(path)


class Journal:
    """`vary` holds the described values of each key."""

    def __init__(self, folder: Path, vary: Mapping[str, Sequence[Any]], seeds: int) -> None:
        self.path, self.seeds = folder / "results.csv", seeds
        self.cells = [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]
        self.header = list(dict.fromkeys(["row", *vary, *COLUMNS]))
        self.rows: dict[int, Row] = {}
        if os.path.exists(self.path):
            self._read()

    def ordered(self) -> list[Row]:
        return [self.rows[number] for number in sorted(self.rows)]

    def add(self, number: int, measured: Row) -> None:
        row = self._row(number, measured)
        with self.path.open("a", encoding="utf-8", newline="") as file:
            file.write(_line(row.values()))
        self.rows[number] = row

    def rewrite(self) -> None:
        """In order, and without a line that was cut short."""
        write_table(self.path, self.header, self.ordered())

    def _row(self, number: int, measured: Row) -> Row:
        row = {"row": number} | self.cells[(number - 1) // self.seeds] | measured
        return {name: row.get(name) for name in self.header}

    def _read(self) -> None:
        try:
            # A last line with no end was cut short, perhaps within a character.
            lines = [line.decode("utf-8-sig") for line in self.path.read_bytes().split(b"\n")[:-1]]
            records = list(csv.reader(lines))
            if records and list(map(unguarded, records[0])) != self.header:
                raise ValueError("its columns are not those of this sweep")
            for record in records[1:]:
                fields = dict(zip(self.header, record, strict=True))
                number = int(fields["row"])
                if not 1 <= number <= len(self.cells) * self.seeds:
                    raise ValueError(f"this sweep has no row {number}")
                measured = {name: kind(unguarded(fields[name])) for name, kind in COLUMNS.items() if fields[name]}
                self.rows[number] = self._row(number, measured)
        except (OSError, ValueError, csv.Error) as error:
            raise InputError(f"{self.path}: it was changed since the sweep wrote it: {error}") from None


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps a second command out. The system lets go however this process ends."""
    if os.name != "posix":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: a sweep is running there now; wait for it, or name a new folder") from None
        except OSError:
            pass  # a network file system that has no locks
        yield
    finally:
        os.close(descriptor)
