"""Wavelet levels that keep their frequency bands at any rate, and the neighbour threshold of Zhan and Wu."""

import math
from typing import Annotated

import numpy as np
import pywt
from pydantic import AfterValidator, Field

from cotside.api import CotsideError, Floats, Params, nearest, param


def _known_basis(name: str) -> str:
    if name not in (names := pywt.wavelist(kind="discrete")):
        raise ValueError(f"PyWavelets has no discrete wavelet {name!r}. {nearest(name, names)}")
    return name


Basis = Annotated[str, AfterValidator(_known_basis)]


def levels_for(rate_hz: float, approximation_hz: float) -> int:
    """The number of levels that brings the top of the approximation's band closest to `approximation_hz`."""
    return max(1, round(math.log2(rate_hz / 2 / approximation_hz)))


def round_up(samples: int, grid: int) -> int:
    return grid * math.ceil(samples / grid)


def support(basis: str, levels: int) -> int:
    """How far, in samples, a transform and its inverse spread one sample: a whole number of coarsest coefficients."""
    return int((pywt.Wavelet(basis).dec_len - 1) * 2**levels)


class NeighbourParams(Params):
    basis: Basis = param("haar", "Any discrete wavelet of PyWavelets, such as haar, db4 or sym5")
    approximation_hz: float = param(31.25, "Top of the lowest band; five levels at 2 kHz", unit="Hz", ge=5, le=250)
    factors: tuple[Annotated[float, Field(gt=0)], ...] = param(
        (2.0, 2.0, 3.0, 4.0, 5.0, 5.0), "k, from the approximation to the finest detail; the last serves further levels"
    )
    near_s: float = param(0.128, "Distance to the nearest neighbour", unit="s", ge=0.01, le=1, rodent=0.032)
    far_s: float = param(0.224, "Distance to the farthest neighbour", unit="s", ge=0.01, le=2, rodent=0.112)


class NeighbourThreshold:
    """Zeroes each coefficient that is over k times the mean size of its neighbours on both sides.

    A QRS complex stands out from what lies a fifth of a second away. A burst of EMG lasts longer, and does not.
    """

    def __init__(self, params: NeighbourParams, rate_hz: float) -> None:
        if not params.factors or params.far_s < params.near_s:
            raise CotsideError("the wavelet threshold needs at least one of `factors`, and `far_s` at least `near_s`.")
        self._params = params
        self.levels = levels_for(rate_hz, params.approximation_hz)
        self.grid = 2**self.levels
        """Windows that start a multiple of this apart have their coefficients in the same places."""
        self._near = max(1, round(params.near_s * rate_hz / self.grid))
        self._far = max(1, round(params.far_s * rate_hz / self.grid))
        self.margin = self._far * self.grid + support(params.basis, self.levels)
        """Results this far from a window's ends are those of the whole signal."""

    def __call__(self, window: Floats) -> Floats:
        basis, factors = self._params.basis, self._params.factors
        bands = pywt.wavedec(window, basis, "periodization", self.levels, axis=0)
        for i, band in enumerate(bands):
            spacing = 2 ** max(i - 1, 0)
            size = np.abs(band)
            around = _neighbour_mean(size, self._near * spacing, self._far * spacing)
            band[size > factors[min(i, len(factors) - 1)] * around] = 0
        return np.asarray(pywt.waverec(bands, basis, "periodization", axis=0))


def _neighbour_mean(size: Floats, near: int, far: int) -> Floats:
    width = far - near + 1
    totals = np.zeros((len(size) + 2 * far + 1, size.shape[1]))
    totals[far + 1 : -far] = size
    totals = totals.cumsum(axis=0)
    sums = totals[width:] - totals[:-width]
    return (sums[: len(size)] + sums[far + near :]) / (2 * width)
