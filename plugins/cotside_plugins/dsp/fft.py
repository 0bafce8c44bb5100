"""A real signal's periodogram, for kernels, which cannot call numpy's transform.

The even and odd samples go through one complex transform of half the length. That is Pease's, whose stages all have the
same plain loop, so that the processor takes several butterflies at a time. Unsigned indices are for that too.

M. C. Pease, "An adaptation of the fast Fourier transform for parallel processing", J. ACM 15 (1968).
"""

import functools

import numpy as np

from cotside.api import Floats
from cotside.api.kernels import kernel


@functools.cache
def tables(size: int) -> Floats:
    """For a power of two from 4: the cosines and sines that join the halves, each stage's, and the bit reversal."""
    index = np.arange(size // 2)
    stages = range(len(index).bit_length() - 1)
    turns = [index / size, *((index >> stage << stage) / len(index) for stage in stages)]
    order = sum((index >> stage & 1) << (stages[-1] - stage) for stage in stages)
    return np.array([*(wave(-2 * np.pi * each) for each in turns for wave in (np.cos, np.sin)), order])


@kernel
def cosine(tables: Floats, k: int) -> float:
    """Of bin `k`'s frequency in radians per sample, for a bin under half the sample rate."""
    value: float = tables[0, k]
    return value


@kernel
def periodogram(samples: Floats, tables: Floats) -> Floats:
    """The squared magnitude of each bin, from 0 to half the sample rate."""
    half = len(samples) // 2
    real, imag, power = np.empty(half), np.empty(half), np.empty(half + 1)
    for i in range(half):
        real[i], imag[i] = samples[2 * i], samples[2 * i + 1]
    real, imag = _transform(real, imag, tables)
    for k in range(1, half):
        mirror = np.uintp(half - k)
        odd = complex(tables[0, k], tables[1, k]) * complex(imag[k] + imag[mirror], real[mirror] - real[k])
        power[k] = ((real[k] + real[mirror] + odd.real) ** 2 + (imag[k] - imag[mirror] + odd.imag) ** 2) / 4
    power[0], power[half] = (real[0] + imag[0]) ** 2, (real[0] - imag[0]) ** 2
    return power


@kernel
def _transform(real: Floats, imag: Floats, tables: Floats) -> tuple[Floats, Floats]:
    """It overwrites its input."""
    to_real, to_imag = np.empty(len(real)), np.empty(len(real))
    for row in range(2, len(tables) - 1, 2):
        _butterflies(real, imag, to_real, to_imag, tables[row], tables[row + 1])
        real, imag, to_real, to_imag = to_real, to_imag, real, imag
    for k in range(len(real)):
        source = np.uintp(tables[-1, k])
        to_real[k], to_imag[k] = real[source], imag[source]
    return to_real, to_imag


@kernel
def _butterflies(real: Floats, imag: Floats, to_real: Floats, to_imag: Floats, cosines: Floats, sines: Floats) -> None:
    half = len(real) // 2
    for i in range(half):
        a, b = complex(real[i], imag[i]), complex(real[np.uintp(i + half)], imag[np.uintp(i + half)])
        turned = (a - b) * complex(cosines[i], sines[i])
        to_real[2 * i], to_real[2 * i + 1] = a.real + b.real, turned.real
        to_imag[2 * i], to_imag[2 * i + 1] = a.imag + b.imag, turned.imag
