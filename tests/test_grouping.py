from typing import NamedTuple

import numpy as np

from orbsparse.grouping import best_of_each, joined_rows


def test_each_group_gives_the_row_with_the_least_key():
    night = np.array([7, 2, 7, 2, 5])
    chi2 = np.array([3.0, 9.0, 1.0, 4.0, 8.0])
    assert best_of_each(night, chi2).tolist() == [3, 4, 2]


def test_a_later_key_only_breaks_ties():
    rank = np.array([2, 1, 1])
    chi2 = np.array([0.5, 9.0, 4.0])
    assert best_of_each(np.zeros(3), rank, chi2).tolist() == [2]


class Peaks(NamedTuple):
    mjd: np.ndarray
    power: np.ndarray


def test_joined_tables_keep_their_columns_and_the_order_of_their_rows():
    joined = joined_rows(Peaks, [([3.0, 1.0], [30, 10]), ([2.0], [20])])
    assert joined.mjd.tolist() == [3, 1, 2]
    assert joined.power.tolist() == [30, 10, 20]
