import numpy as np
import pytest

from orbsparse.astro.windows import derivative_weights


def test_the_weights_give_the_top_derivative_of_a_fitted_line_parabola_and_cubic():
    nodes, weights = derivative_weights(12)
    dense = np.linspace(-1, 1, 4001)
    line, parabola, cubic = (np.polyfit(dense, np.exp(dense), order)[0] for order in (1, 2, 3))
    assert np.exp(nodes) @ weights == pytest.approx([line, 2 * parabola, 6 * cubic], rel=1e-3)
