"""Data in a CSV file with a row for each sample."""

import math
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from optemu.inputs.data_layout import find_table
from optemu.inputs.data_set import MOST_FEATURES, DataSet, check_size
from optemu.inputs.headings import Column
from optemu.inputs.numerals import Numerals, is_number
from optemu.inputs.spreadsheet import (
    MISSING,
    Row,
    Sheet,
    plain_name,
    split_rows,
)
from optemu.inputs.text import count_lines, listed, quote, refuse

_SAMPLED_CELLS = 50_000
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_NO_TARGET = MISSING - {"none", "-"}  # those two may be classes


def read_data_table(path: Path, content: str, target: str | int | None, group: str | None) -> DataSet:
    """`target` and `group` name columns by their headings, or by their positions from 1."""
    sheet, first_line = find_table(path, content)
    rows = count_lines(content) - first_line + 1
    if len(sheet.headings) > 2 * MOST_FEATURES:  # too wide to be worth a closer look
        check_size(str(path), rows, len(sheet.headings) - 1)

    def body() -> Iterator[Row]:
        return sheet.tidy(split_rows(path, content, sheet.delimiter, first_line - 1))

    sheet.body = list(islice(body(), max(60, _SAMPLED_CELLS // len(sheet.headings))))
    sheet.notes[:] = [] if sheet.heading_line else ["The file has no headings, so its columns go by number."]
    refuse(path, sheet.faults)
    _choose_columns(sheet, target, group)
    features = _features(sheet)
    refuse(path, sheet.faults)
    check_size(str(path), rows, len(features))
    cells = (cells[column.place] for _, cells in sheet.body for column in (*features, sheet.columns["target"]))
    reader = _Reader(sheet, features, Numerals(cells, sheet.delimiter))
    for line, row in body():
        reader.add(line, row)
    refuse(path, sheet.faults)
    return reader.data_set(path)


def _choose_columns(sheet: Sheet, target: str | int | None, group: str | None) -> None:
    for key, name in (("split", group), ("target", target)):
        try:
            sheet.columns |= {} if name is None else {key: _column(sheet, str(name))}
        except LookupError as error:
            choices = ', or write "random" or "sorted"' * (key == "split")
            sheet.faults.append(f"problem.{key}: {error}{choices}")
    filled = [column for column in sheet.unused if sheet.words(column)]
    sheet.columns.setdefault("target", (filled or sheet.headings)[-1])


def _column(sheet: Sheet, name: str) -> Column:
    by_position = {str(column.place + 1): column for column in sheet.headings}
    return by_position[name] if name in by_position.keys() - {c.text for c in sheet.headings} else sheet.called(name)


def _features(sheet: Sheet) -> list[Column]:
    """The unused columns that hold numbers. The others are left out, and named."""
    kinds: dict[str, list[Column]] = {"numbers": [], "text": [], "idle": []}
    for column in sheet.unused:
        cells = [cell for _, row in sheet.body[:100] if (cell := row[column.place]).lower() not in MISSING]
        if column.key == "index" or not (cells or sheet.words(column)):
            kinds["idle"].append(column)
        else:
            numbers = sum(is_number(cell) or cell.lower() in _FLAGS for cell in cells)
            kinds["numbers" if 2 * numbers >= len(cells) else "text"].append(column)
    if idle := [column.text for column in kinds["idle"]]:
        sheet.notes.append(f"Columns that are empty or only number the rows are left out: {listed(idle)}.")
    if text := kinds["text"]:
        line, cell = next((line, row[text[0].place]) for line, row in sheet.body if row[text[0].place])
        sheet.warnings.append(
            f"columns of text are left out: {listed(column.text for column in text)} (line {line} has {quote(cell)}); "
            "write a feature as numbers, such as a column of 0 and 1 for each word, or name it in problem.target"
        )
    if not kinds["numbers"]:
        sheet.faults.append("no column of numbers is left beside the target; give at least one feature")
    return kinds["numbers"]


class _Reader:
    """Collects the rows. A row that lacks a value is left out."""

    def __init__(self, sheet: Sheet, features: Sequence[Column], numerals: Numerals) -> None:
        self.sheet, self.features, self.numerals = sheet, features, numerals
        self.places = [column.place for column in features]
        self.plain = numerals.marks == {"."} or (not numerals.marks and sheet.delimiter != ";")
        self.values, self.lines = array("d"), array("q")
        self.targets: list[str] = []
        self.groups: list[str] = []
        self.incomplete: list[tuple[int, Column]] = []

    def add(self, line: int, cells: list[str]) -> None:
        target, group = self.sheet.columns["target"], self.sheet.columns.get("split")
        numbers = self._quickly(cells) or [self._number(line, column, cells[column.place]) for column in self.features]
        if group and not cells[group.place]:
            self.sheet.fault(line, group, "the row names no node; fill it in")
        if cells[target.place].lower() in _NO_TARGET:
            self.incomplete.append((line, target))
        elif math.isnan(sum(numbers)):
            self.incomplete.append((line, self.features[int(np.isnan(numbers).argmax())]))
        else:
            self.values.fromlist(numbers)
            self.lines.append(line)
            self.targets.append(cells[target.place])
            self.groups += [plain_name(cells[group.place])] if group else []

    def _quickly(self, cells: list[str]) -> list[float] | None:
        try:
            numbers = list(map(float, map(cells.__getitem__, self.places))) if self.plain else None
        except ValueError:
            return None
        return numbers if numbers and abs(sum(numbers)) < math.inf else None

    def _number(self, line: int, column: Column, cell: str) -> float:
        try:
            if cell.lower() in MISSING or cell.lower() in _FLAGS:
                return _FLAGS.get(cell.lower(), math.nan)
            if math.isinf(number := self.numerals.read(cell)):
                raise ValueError(f"{quote(cell)} is infinite; give a finite number")
        except ValueError as error:
            self.sheet.fault(line, column, str(error))
            return math.nan
        return number

    def data_set(self, path: Path) -> DataSet:
        sheet, target = self.sheet, self.sheet.columns["target"]
        if self.incomplete:
            line, column = self.incomplete[0]
            first = f"the first is line {line}, under {quote(column.text)}"
            refuse(
                path, [] if self.lines else [f"every row has a missing value; {first}; fill in or remove the column"]
            )
            count = f"{len(self.incomplete):,} of {len(self.incomplete) + len(self.lines):,}"
            sheet.warnings.append(f"{count} rows have a missing value and are left out; {first}")
        spellings = {cell.casefold(): cell for cell in reversed(self.targets)}
        if 2 * sum(map(is_number, self.targets[:1000])) > len(self.targets[:1000]):
            classes = []
            targets = [self._number(line, target, cell) for line, cell in zip(self.lines, self.targets, strict=True)]
        else:
            classes = sorted(spellings)
            positions = {word: float(position) for position, word in enumerate(classes)}
            targets = [positions[cell.casefold()] for cell in self.targets]
        refuse(path, sheet.faults)
        return DataSet(
            np.frombuffer(self.values).reshape(len(self.lines), -1),
            tuple(column.text for column in self.features),
            target.text,
            np.array(targets),
            tuple(spellings[word] for word in classes),
            np.array(self.lines),
            tuple(self.groups),
            (*sheet.notes, *self.numerals.notes.values()),
            tuple(sheet.warnings),
        )
