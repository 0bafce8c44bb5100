import numpy as np
import pytest

from cotside_plugins.dsp import fft


@pytest.mark.parametrize("size", [4, 8, 64, 2048, 1 << 16])
def test_the_periodogram_is_numpys(size):
    samples = np.random.default_rng(size).standard_normal(size)
    tables = fft.tables(size)
    np.testing.assert_allclose(fft.periodogram(samples, tables), np.abs(np.fft.rfft(samples)) ** 2, atol=1e-10 * size)
    assert fft.cosine(tables, 1) == pytest.approx(np.cos(2 * np.pi / size))
