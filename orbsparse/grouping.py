"""Choosing one row from each group of rows."""

import numpy as np

from orbsparse.constants import Ints


def best_of_each(group: np.ndarray, *keys: np.ndarray) -> Ints:
    """The row with the least keys in each group, in order of group. The first key counts most."""
    order = np.lexsort((*reversed(keys), group))
    return order[np.unique(group[order], return_index=True)[1]]
