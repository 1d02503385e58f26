"""Numbers as the text of a CSV file. Formatting them is most of what recording a state costs."""

import numpy as np
import orjson

from agent.numerics.values import SECOND, Floats, Ints


def float_rows(table: Floats) -> list[bytes]:
    """Each row with commas between its numbers, and each number as `repr` writes it.

    orjson finds the same digits twenty times sooner, but writes 1e-6, 0.00001 and null for 1e-06, 1e-05 and nan, and
    its large exponents vary. The first kind is common near an optimum, so it is mended; the others are left to `repr`.
    """
    sizes = np.abs(table)
    odd = ~(sizes < 1e16) | ((sizes >= 1e-5) & (sizes < 1e-4))
    text = _json(np.where(odd, np.nan, table))
    if ((sizes >= 1e-9) & (sizes < 1e-5)).any():
        letters = np.frombuffer(text, np.uint8)
        digits = np.flatnonzero(letters == ord("e")) + 2  # the first of each exponent
        following = letters[digits + 1]
        text = np.insert(letters, digits[(following == ord(",")) | (following == ord("]"))], ord("0")).tobytes()
    if odd.any():
        text = text.replace(b"null", b"%r") % tuple(table[odd].tolist())
    return [row[:-2] for row in text.split(b"[")[2:]]  # each row is followed by "]," or "]]"


def _json(array: Floats | Ints) -> bytes:
    return orjson.dumps(np.ascontiguousarray(array), option=orjson.OPT_SERIALIZE_NUMPY)


def seconds(times: Ints) -> list[bytes]:
    """Nanoseconds as exact decimals. Each distinct time is formatted once, since a round's messages share theirs."""
    distinct, which = np.unique(times, return_inverse=True)
    texts = [
        (b"-" * (t < 0) + b"%d.%09d" % divmod(abs(t), SECOND)).rstrip(b"0").rstrip(b".") for t in distinct.tolist()
    ]
    return np.array(texts, dtype=object)[which].tolist()


def integers(values: Ints) -> list[bytes]:
    return _json(values)[1:-1].split(b",")
