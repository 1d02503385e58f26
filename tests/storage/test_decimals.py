from decimal import Decimal

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from optemu.storage.decimals import float_rows, seconds

QUICK = settings(derandomize=True, max_examples=60, deadline=None, database=None)


def by_repr(table):
    return [",".join(map(repr, row)).encode() for row in table.tolist()]


@QUICK
@given(arrays(float, array_shapes(min_dims=2, max_dims=2)))
def test_any_table_is_written_as_repr_writes_it(table):
    assert float_rows(table) == by_repr(table)


def test_every_power_of_ten_and_its_neighbours_are_written_as_repr_writes_them():
    powers = np.array([float(f"1e{exponent}") for exponent in range(-324, 310)])
    table = np.column_stack([powers, -powers, np.nextafter(powers, 0), np.nextafter(powers, np.inf), powers / 3])
    assert float_rows(table) == by_repr(table)
    assert float_rows(table.T) == by_repr(table.T)


def test_random_bits_and_random_ordinary_numbers_are_written_as_repr_writes_them():
    random = np.random.default_rng(1)
    bits = np.frombuffer(random.bytes(8 * 30_000)).reshape(-1, 30)
    ordinary = random.normal(size=(2000, 30)) * 10.0 ** random.integers(-12, 19, (2000, 30))
    for table in (bits, ordinary, ordinary.round(3)):
        assert float_rows(table) == by_repr(table)


@QUICK
@given(st.lists(st.integers(-(2**62), 2**62) | st.sampled_from([0, 10**10, -(10**9), 5 * 10**8]), min_size=1))
def test_times_are_exact_decimals_without_trailing_zeros(times):
    expected = [f"{(Decimal(time) / 10**9).normalize():f}".encode() for time in times]
    assert seconds(np.array(times)) == expected
