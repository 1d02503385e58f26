import pytest

from optemu.studies.intervals import interval, ratio_interval, share_interval


def test_the_interval_of_a_mean_is_students():
    assert interval([1, 2, 3]) == pytest.approx([2 - 4.3027 / 3**0.5, 2 + 4.3027 / 3**0.5], abs=1e-4)
    assert interval([1]) is None


def test_a_ratio_that_every_seed_shares_has_no_doubt():
    assert ratio_interval([1, 2, 4], [2, 4, 8]) == (0.5, 0.5)


def test_ten_successes_of_ten_leave_room_for_failure():
    assert share_interval(10, 10) == pytest.approx([10 / (10 + 1.96**2), 1], abs=1e-4)
