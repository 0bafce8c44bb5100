"""Denoising by the stationary wavelet transform, with the EMG in the part of the noise.

Petersen et al. (2020), IEEE Access 8:30905, and the second method of ReSurfEMG. The db2 transform has 3 levels at
1 kHz and 4 at 2 kHz. At each level the EMG's deviation is the median size of the coefficients over a second, QRS
complexes left out, divided by 0.6745. Coefficients over 4.5 deviations are the heart's, and so is the whole
approximation. Around R the threshold is lower.

Departures:
- This follows a summary of the paper and the authors' published program, not the paper's text. That program has one
  threshold throughout, so the lower one is our choice. Set `gate_deviations` to 4.5 to do as it does.
- The deviation is worked out once per `hop_s`, not for each sample.
- Other rates get the number of levels that keeps the bands. Rodents get a shorter gate.
"""

from typing import Final

import numpy as np
import pywt

from cotside.api import Block, Cleaned, Context, EcgRemover, Floats, Params, param
from cotside_plugins.dsp.channels import emg_count, trusted
from cotside_plugins.dsp.gate import Gate
from cotside_plugins.dsp.wavelets import Basis, levels_for, round_up, support
from cotside_plugins.dsp.windows import Overlap

_MAD_OF_UNIT_NORMAL: Final = 0.6745


class SwtParams(Params):
    basis: Basis = param("db2", "Any discrete wavelet of PyWavelets")
    approximation_hz: float = param(64.0, "Top of the lowest band, which is dropped", unit="Hz", ge=5, le=250)
    deviations: float = param(4.5, "Larger coefficients are removed", ge=0.5, le=50)
    gate_deviations: float = param(3.0, "The same, around R", ge=0, le=50)
    gate_s: float = param(0.1, "Width of the span around R", unit="s", ge=0, le=0.4, rodent=0.03)
    noise_s: float = param(1.0, "Span from which the deviation is taken", unit="s", ge=0.2, le=10, rodent=0.3)
    hop_s: float = param(0.256, "Time between windows; a shorter one costs more", unit="s", ge=0.01, le=2, rodent=0.128)


class Swt(EcgRemover[SwtParams]):
    """Removes large coefficients of the stationary wavelet transform (Petersen)."""

    def __init__(self, params: SwtParams, context: Context) -> None:
        super().__init__(params, context)
        self._columns = emg_count(context)
        self._levels = levels_for(self.rate_hz, params.approximation_hz)
        self._gate = Gate(context, params.gate_s / 2, params.gate_s / 2)
        grid = 2**self._levels
        hop = round_up(context.stream.samples(params.hop_s), grid)
        noise_margin = round_up(max(context.stream.samples(params.noise_s) - hop, 0) // 2, grid)
        edge = support(params.basis, self._levels)
        self._free_of_edges = slice(edge, -edge)
        self._central = slice(noise_margin, noise_margin + hop + 2 * edge)
        """The coefficients that bear on the middle of a window. The rest only give the deviation."""
        self._overlap = Overlap(self._clean, hop=hop, margin=noise_margin + edge, columns=self._columns)
        self.lookahead = self._gate.lookahead + self._overlap.lookahead

    def process(self, block: Block) -> Cleaned:
        emg = self._gate.delay(block.filtered[:, : self._columns])
        return trusted(self._overlap(np.column_stack([emg, self._gate.closed(block)])))

    def _clean(self, window: Floats) -> Floats:
        emg, closed = np.ascontiguousarray(window[:, :-1].T), window[:, -1] > 0
        _, *details = pywt.swt(emg, self.params.basis, self._levels, trim_approx=True)
        bands = np.array(details)
        between_beats = bands[..., self._free_of_edges][..., ~closed[self._free_of_edges]]
        noise = np.abs(between_beats if between_beats.size else bands)
        deviation = np.median(noise, axis=-1, keepdims=True, overwrite_input=True) / _MAD_OF_UNIT_NORMAL

        bands, closed = bands[..., self._central], closed[self._central]
        bands[np.abs(bands) > deviation * np.where(closed, self.params.gate_deviations, self.params.deviations)] = 0
        clean = np.zeros(emg.shape)
        clean[:, self._central] = pywt.iswt([np.zeros_like(bands[0]), *bands], self.params.basis)
        return clean.T
