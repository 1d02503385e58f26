"""Numbers as the text of a CSV file. Formatting them is most of what recording a state costs."""

import msgspec
import numpy as np

from agent.numerics.values import SECOND, Floats, Ints


def float_rows(table: Floats) -> list[bytes]:
    """Each row with commas between its numbers, and each number as `repr` writes it.

    msgspec finds the same digits ten times sooner, but writes 1e-6, 0.00001, 1e16 and null
    for 1e-06, 1e-05, 1e+16 and nan. The first kind is common near an optimum, so it is mended in the text.
    """
    rows, sizes = table.tolist(), np.abs(table)
    for row, column in np.argwhere(~(sizes < 1e16) | ((sizes >= 1e-5) & (sizes < 1e-4))).tolist():
        rows[row][column] = msgspec.Raw(repr(rows[row][column]))
    text = np.frombuffer(msgspec.json.encode(rows), np.uint8)
    exponents = np.flatnonzero(text == ord("e")) + 2  # their first digits
    following = text[exponents + 1]
    single = exponents[(following == ord(",")) | (following == ord("]"))]
    return (np.insert(text, single, ord("0")) if single.size else text)[2:-2].tobytes().split(b"],[")


def seconds(times: Ints) -> list[bytes]:
    """Nanoseconds as exact decimals. Each distinct time is formatted once, since a round's messages share theirs."""
    distinct, which = np.unique(times, return_inverse=True)
    texts = [
        (b"-" * (t < 0) + b"%d.%09d" % divmod(abs(t), SECOND)).rstrip(b"0").rstrip(b".") for t in distinct.tolist()
    ]
    return np.array(texts, dtype=object)[which].tolist()


def integers(values: Ints) -> list[bytes]:
    return msgspec.json.encode(values.tolist())[1:-1].split(b",")
