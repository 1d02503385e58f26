"""CSV files read a piece at a time, so that a long log never has to fit in memory."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from optemu.errors import InputError
from optemu.storage.folder import guarded

Piece = dict[str, Any]
_ROWS = 8192


def pieces(path: Path, numbers: Sequence[str], words: Mapping[str, Sequence[str]]) -> Iterator[Piece]:
    """The columns `numbers` as floats, and each column of `words` as positions in its vocabulary.

    A run that was cut short may have left no file, no rows or half a last line; none of those is an error.
    """
    codes = {name: {guarded(word): k for k, word in enumerate(known)} for name, known in words.items()}
    try:
        with path.open(encoding="utf-8", newline="") as file:
            reader = csv.reader(line for line in file if line.endswith("\n"))
            header = next(reader, [])
            while rows := list(islice(reader, _ROWS)):
                cells = dict(zip(header, zip(*rows, strict=True), strict=True))
                piece = {name: _floats(cells[guarded(name)]) for name in numbers}
                yield piece | {name: np.fromiter(map(codes[name].__getitem__, cells[name]), int) for name in codes}
    except FileNotFoundError:
        return
    except KeyError as error:
        raise InputError(f"{path}: it does not agree with summary.json about {error}") from None
    except (OSError, ValueError, csv.Error) as error:
        reason = "its rows differ in length" if "zip()" in str(error) else error
        raise InputError(f"{path}: it cannot be read: {reason}") from None


def _floats(cells: Sequence[str]) -> Any:
    return np.array([text or "nan" for text in cells] if "" in cells else cells, dtype=float)


def whole(path: Path, numbers: Sequence[str], words: Mapping[str, Sequence[str]]) -> Piece:
    parts = [{name: np.empty(0, int) for name in (*numbers, *words)}, *pieces(path, numbers, words)]
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in (*numbers, *words)}
