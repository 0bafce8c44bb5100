"""Fits `height * exp(-((x - centre) / width)²)` to a breath by Levenberg and Marquardt's method."""

import math
from typing import Final

import numpy as np

from cotside.api import Floats
from cotside.api.kernels import kernel

POINTS: Final = 50
CENTRE_WITHIN_S: Final = 0.5
"""Of the breath's peak."""
MOST_ITERATIONS: Final = 40
TOLERANCE: Final = 1e-4
"""The fit has converged when a step lowers its squared error by a smaller share than this."""
FIRST_DAMPING: Final = 1e-3


@kernel
def bell_error(hump: Floats, floor: float, peak: int, rate_hz: float) -> float:
    """The area between `hump` and the best bell that stands on `floor`, in µV·s. NaN if there is no such bell."""
    stride = max(1, len(hump) // POINTS)
    first = (len(hump) - 1) % stride // 2
    y = hump[first::stride] - floor
    height = hump[peak] - floor
    if len(y) <= 3 or not height > 0:
        return math.nan
    at_peak, leeway = (peak - first) / stride, CENTRE_WITHIN_S * rate_hz / stride
    misfit = _fit(y, height, at_peak, y.sum() / (height * math.sqrt(math.pi)), leeway)
    return misfit / len(y) * (len(hump) - 1) / rate_hz


@kernel
def _fit(y: Floats, height: float, centre: float, width: float, leeway: float) -> float:
    """The sum of the absolute residuals of the least-squares bell, from this first guess."""
    lowest, highest = centre - leeway, centre + leeway
    normal, trial = np.empty((3, 4)), np.empty((3, 4))
    squares, misfit = _linearise(y, height, centre, width, normal)
    damping = FIRST_DAMPING
    for _ in range(MOST_ITERATIONS):
        downhill = normal[1, 3]
        centre_at_bound = (centre == lowest and downhill < 0) or (centre == highest and downhill > 0)
        steps = _solve(normal, damping, trial, centre_at_bound)
        moved = height + steps[0], min(max(centre + steps[1], lowest), highest), width + steps[2]
        new_squares, new_misfit = _linearise(y, moved[0], moved[1], moved[2], trial)
        if abs(squares - new_squares) <= TOLERANCE * squares:
            return new_misfit
        if new_squares < squares and moved[0] > 0:
            (height, centre, width), squares, misfit = moved, new_squares, new_misfit
            normal, trial, damping = trial, normal, damping / 10
        else:
            damping *= 10
    return misfit if misfit < TOLERANCE * height else math.nan


@kernel
def _linearise(y: Floats, height: float, centre: float, width: float, normal: Floats) -> tuple[float, float]:
    """Fill in the normal equations, with their right side as a last column. Gives the squared and absolute error."""
    normal[:] = 0.0
    squares = misfit = 0.0
    for x in range(len(y)):
        z = (x - centre) / width
        bell = math.exp(-z * z)
        residual = y[x] - height * bell
        by_centre = 2 * height * bell * z / width
        row = (bell, by_centre, by_centre * z, residual)
        for i in range(3):
            for j in range(4):
                normal[i, j] += row[i] * row[j]
        squares += residual * residual
        misfit += abs(residual)
    return squares, misfit


@kernel
def _solve(normal: Floats, damping: float, work: Floats, hold_centre: bool) -> tuple[float, float, float]:
    """The damped step, by Gauss-Jordan elimination. The matrix is positive definite, so it needs no pivoting."""
    for i in range(3):
        for j in range(4):
            work[i, j] = normal[i, j] * (1 + damping * (i == j))
    if hold_centre:
        work[1, 0] = work[1, 2] = work[1, 3] = 0.0
    for pivot in range(3):
        for i in range(3):
            factor = work[i, pivot] / work[pivot, pivot] if i != pivot else 0.0
            for j in range(4):
                work[i, j] -= factor * work[pivot, j]
    return work[0, 3] / work[0, 0], work[1, 3] / work[1, 1], work[2, 3] / work[2, 2]
