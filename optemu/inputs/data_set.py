"""Rows of features with a target, as each reader of data gives them."""

from dataclasses import dataclass

from agent.numerics.values import Floats, Ints
from optemu.errors import InputError
from optemu.inputs.text import MEGABYTE

LIMIT = 1000 * MEGABYTE
MOST_ROWS = 1_000_000
MOST_FEATURES = 2000
MOST_VALUES = 100_000_000
"""Rows times features: 800 MB."""


@dataclass(frozen=True, eq=False)
class DataSet:
    features: Floats  # (rows, features)
    names: tuple[str, ...]  # of the features
    target: str
    targets: Floats  # for words, the position of each row's word in `classes`
    classes: tuple[str, ...]  # in alphabetical order; empty if the targets are numbers
    lines: Ints  # of each row in the file
    groups: tuple[str, ...] = ()  # each row's cell in the column that names its node
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def check_size(source: str, rows: int, features: int) -> None:
    if rows > MOST_ROWS or features > MOST_FEATURES or rows * features > MOST_VALUES:
        raise InputError(
            f"{source}: found {rows:,} rows of {features:,} features; the limits are {MOST_ROWS:,} rows, "
            f"{MOST_FEATURES:,} features, and {MOST_VALUES:,} for the two multiplied"
        )
