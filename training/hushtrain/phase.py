"""Features of the phase in the narrow cells. Mirrors src/noise_network/phase.rs."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .features import NAMES, Floats
from .framing import NARROW_CELLS

F = np.float32
TIME_OFFSET = NAMES.index("time_offset")
COHERENCE = NAMES.index("coherence")
ADVANCE_SINE = NAMES.index("advance_sine")
ADVANCE_COSINE = NAMES.index("advance_cosine")
STEADINESS = NAMES.index("steadiness")
# The mean phase advance covers about four steps.
ADVANCE_SMOOTHING = 0.25
TINY_POWER = 1e-24


@njit(fastmath=True, cache=True, error_model="numpy")
def compute_phase_features(bins: Floats, centres: NDArray[np.int64], turn: float, features: Floats) -> None:
    """`bins` has interleaved real and imaginary parts. The centre of cell k advances by k * `turn` radians per step."""
    back_re = np.cos(turn * np.arange(NARROW_CELLS)).astype(F)
    back_im = -np.sin(turn * np.arange(NARROW_CELLS)).astype(F)
    last_re, last_im = np.zeros(NARROW_CELLS, F), np.zeros(NARROW_CELLS, F)
    mean_re, mean_im = np.zeros(NARROW_CELLS, F), np.zeros(NARROW_CELLS, F)
    for t in range(len(bins)):
        row, out = bins[t], features[t]
        for k in range(NARROW_CELLS):
            at = np.uint32(2 * centres[k] - 2)
            below_re, below_im, re, im = row[at], row[at + 1], row[at + 2], row[at + 3]
            above_re, above_im = row[at + 4], row[at + 5]
            power = re * re + im * im + F(TINY_POWER)
            beside = below_re * below_re + below_im * below_im + above_re * above_re + above_im * above_im
            scale = F(1) / (power + F(0.5) * beside)
            out[COHERENCE, k] = scale * (re * (below_re + above_re) + im * (below_im + above_im)) - F(0.5)
            out[TIME_OFFSET, k] = scale * (im * (below_re - above_re) - re * (below_im - above_im))

            scale = F(1) / np.sqrt(power)
            re, im = re * scale, im * scale
            step_re, step_im = re * last_re[k] + im * last_im[k], im * last_re[k] - re * last_im[k]
            advance_re = step_re * back_re[k] - step_im * back_im[k]
            advance_im = step_re * back_im[k] + step_im * back_re[k]
            out[ADVANCE_COSINE, k] = advance_re
            out[ADVANCE_SINE, k] = advance_im
            out[STEADINESS, k] = advance_re * mean_re[k] + advance_im * mean_im[k]
            mean_re[k] += F(ADVANCE_SMOOTHING) * (advance_re - mean_re[k])
            mean_im[k] += F(ADVANCE_SMOOTHING) * (advance_im - mean_im[k])
            last_re[k], last_im[k] = re, im
