import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from cotside_plugins.dsp.moving import MovingMax, MovingMean
from tests.support.published import noise


@pytest.mark.parametrize("length", [1, 2, 7, 64])
@pytest.mark.parametrize(("kind", "empty", "reduce"), [(MovingMean, 0, np.mean), (MovingMax, -np.inf, np.max)])
def test_it_is_that_of_each_window(kind, empty, reduce, length):
    x, moving = noise(300), kind(length)
    found = np.concatenate([moving(piece) for piece in np.split(x, [1, 5, 100])])
    windows = sliding_window_view(np.r_[np.full(length - 1, empty), x], length)
    np.testing.assert_allclose(found, reduce(windows, axis=1), atol=1e-12)


def test_a_huge_artefact_leaves_no_trace():
    assert set(MovingMean(8)(np.r_[1e30, np.ones(40)])[8:]) == {1.0}
