"""Independent components, of which the cardiac ones are cleaned by the wavelet-based adaptive filter.

Wu, Tong and Yang (2016), as described by Chu (2017), sections 3.1 and 2.3.4. After a 10 Hz high-pass, FastICA with
the tanh contrast unmixes the channels. Components with most of their power under 70 Hz are cardiac. They still hold
some EMG, so they are cleaned as in the `wavelet` plugin and not dropped, and all are mixed back. With `cleaning` set
to `band-pass` this is the plain ICA that Wu compares with: the cardiac components' ECG band is subtracted.

Departures:
- The unmixing is fitted to the last `fit_s` every `refit_s`, on undisturbed samples thinned to a few thousand, and
  starts from the fit before. Until the first fit, each channel is its own component.
- Cardiac components are told by their spectrum. The code in Chu's appendix zeroes one by its position.
- The high-pass is a fourth-order Butterworth filter, where Chu zeroes the bins of one long Fourier transform.
- All components are estimated together, not one by one. Directions with no variance are left out.
"""

import math
import warnings
from collections.abc import Callable
from typing import Final, Literal

import numpy as np

from cotside.api import Block, Cleaned, Context, EcgRemover, Floats, Needs, param
from cotside_plugins.dsp.channels import DISTURBED, Highpassed, trusted
from cotside_plugins.dsp.iir import LEAST_UV2, both_ways, butterworth
from cotside_plugins.dsp.wavelets import NeighbourParams, NeighbourThreshold, round_up
from cotside_plugins.dsp.windows import Overlap, Windows

_FIT_SAMPLES: Final = 5000
_MAX_ITERATIONS: Final = 40
_MIN_FIT_S: Final = 1.0


class IcaWaveletParams(NeighbourParams):
    highpass_hz: float = param(10.0, "High-pass ahead of the unmixing; 0 for none", unit="Hz", ge=0, le=100)
    cardiac_hz: float = param(
        70.0, "A component with most of its power under this is cardiac", unit="Hz", ge=10, le=500, rodent=120.0
    )
    cleaning: Literal["wavelet", "band-pass"] = param("wavelet", "How the heart is taken out of a cardiac component")
    fit_s: float = param(10.0, "Span to which the unmixing is fitted", unit="s", ge=2, le=30)
    refit_s: float = param(4.0, "Time between fits", unit="s", ge=1, le=600)
    hop_s: float = param(0.128, "Time between windows; a shorter one costs more", unit="s", ge=0.01, le=2)


class IcaWavelet(EcgRemover[IcaWaveletParams]):
    """FastICA over 2 to 8 channels, with the cardiac components cleaned by wavelets (Wu, Chu)."""

    needs = Needs(emg=2, most_emg=8)

    def __init__(self, params: IcaWaveletParams, context: Context) -> None:
        from sklearn.decomposition import FastICA

        super().__init__(params, context)
        samples = context.stream.samples
        self._emg = Highpassed(context, params.highpass_hz)
        self._ica = FastICA(whiten=False, fun="logcosh", max_iter=_MAX_ITERATIONS)
        self._history = Windows(samples(params.fit_s), samples(params.refit_s))
        self._unmixing = self._mixing = np.eye(self._emg.columns)
        self._cardiac = np.ones(self._emg.columns, np.bool_)

        wavelet = NeighbourThreshold(params, self.rate_hz)
        ecg_band = butterworth(self.rate_hz, 4, high_hz=params.cardiac_hz)
        cleanings: dict[str, Callable[[Floats], Floats]] = {
            "wavelet": lambda components: components - wavelet(components),
            "band-pass": lambda components: both_ways(ecg_band, components),
        }
        self._heart_in = cleanings[params.cleaning]
        hop = round_up(samples(params.hop_s), wavelet.grid)
        self._overlap = Overlap(self._clean, hop=hop, margin=wavelet.margin, columns=self._emg.columns)
        self.lookahead = self._overlap.lookahead

    def process(self, block: Block) -> Cleaned:
        emg = self._emg(block)
        undisturbed = emg * (block.doubt & DISTURBED == 0)[:, None] if np.count_nonzero(block.doubt) else emg
        pieces, done = [], 0
        for count, history in self._history.push(undisturbed):
            pieces.append(self._overlap(emg[done:count]))
            done = count
            self._fit(history[history.any(axis=1)])
        return trusted(np.concatenate([*pieces, self._overlap(emg[done:])]))

    def _clean(self, window: Floats) -> Floats:
        if not self._cardiac.any():
            return window
        heart = self._heart_in(window @ self._unmixing[self._cardiac].T)
        return np.asarray(window - heart @ self._mixing[:, self._cardiac].T)

    def _fit(self, history: Floats) -> None:
        if len(history) < _MIN_FIT_S * self.rate_hz:
            return
        centred = history - history.mean(axis=0)
        decimated = centred[:: math.ceil(len(centred) / _FIT_SAMPLES)]
        variances, axes = np.linalg.eigh(decimated.T @ decimated / len(decimated))
        live = variances > LEAST_UV2 + 1e-12 * variances[-1]
        if not live.any():
            return
        dewhitening, whitening = axes[:, live] * variances[live] ** 0.5, axes[:, live] / variances[live] ** 0.5
        rotation = self._rotation(decimated @ whitening, self._unmixing @ dewhitening)
        self._unmixing, self._mixing = rotation @ whitening.T, dewhitening @ rotation.T
        spectra = np.abs(np.fft.rfft(centred @ self._unmixing.T, axis=0)) ** 2
        low = np.fft.rfftfreq(len(centred), 1 / self.rate_hz) < self.params.cardiac_hz
        self._cardiac = spectra[low].sum(axis=0) > spectra[~low].sum(axis=0)

    def _rotation(self, white: Floats, previous: Floats) -> Floats:
        from sklearn.exceptions import ConvergenceWarning

        size = white.shape[1]
        if previous.shape != (size, size):
            previous = np.eye(size)
        left, _, right = np.linalg.svd(previous)
        with warnings.catch_warnings():
            # Components of pure noise are Gaussian and have no direction to converge to. Any will do for them.
            warnings.simplefilter("ignore", ConvergenceWarning)
            return np.asarray(self._ica.set_params(w_init=left @ right).fit(white).components_)
