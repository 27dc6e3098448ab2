"""Choosing one row from each group of rows, and joining tables of rows."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from orbsparse.constants import Ints

Table = TypeVar("Table")


def best_of_each(group: np.ndarray, *keys: np.ndarray) -> Ints:
    """The row with the least keys in each group, in order of group. The first key counts most."""
    order = np.lexsort((*reversed(keys), group))
    return order[np.unique(group[order], return_index=True)[1]]


def joined_rows(kind: Callable[..., Table], parts: Iterable[Sequence[object]]) -> Table:
    """One named tuple of columns, with the rows of all these parts."""
    return kind(*map(np.concatenate, zip(*parts, strict=True)))
