"""How well each narrow cell agrees with the pitch of its frame. Mirrors src/noise_network/pitch.rs."""

import numpy as np

from .features import Floats
from .framing import CELL_HZ, NARROW_CELLS

# Periods from 2.1 to 16.4 ms (480 to 61 Hz). One step moves the highest harmonic by a quarter of the pitch.
PERIODS = 144
SHORTEST_PERIOD_S = 0.0021
PERIOD_STEP_S = 0.0001
# A period is used only if its fit is at least this share of the best fit.
MIN_RELATIVE_FIT = 0.7
# A cell at or under the noise floor keeps this share of its power, since the floor may have risen to a held note.
MIN_KEPT_FRACTION = 0.05
OUTPUT_GAIN = 30.0


def make_combs() -> Floats:
    """A cosine over frequency for each period, with zero mean and unit norm. It starts below the fundamental."""
    cells = np.arange(NARROW_CELLS)
    harmonic = (SHORTEST_PERIOD_S + PERIOD_STEP_S * np.arange(PERIODS))[:, None] * CELL_HZ * cells
    taper = np.clip(4 * harmonic - 1, 0, 1) * (1 - 0.6 * cells / NARROW_CELLS)
    combs = taper * np.cos(2 * np.pi * harmonic)
    combs -= taper * combs.sum(1, keepdims=True) / taper.sum(1, keepdims=True)
    normalised: Floats = (combs / np.linalg.norm(combs, axis=1, keepdims=True)).astype(np.float32)
    return normalised


COMBS = make_combs()


def harmonicity(wanted_power: Floats) -> Floats:
    """Returns the mean of the combs that best fit the compressed magnitudes, scaled by how well they fit."""
    magnitudes = np.sqrt(np.sqrt(wanted_power[..., :NARROW_CELLS]))
    magnitudes /= np.linalg.norm(magnitudes, axis=-1, keepdims=True) + np.float32(1e-12)
    fits = magnitudes @ COMBS.T
    best = np.maximum(fits.max(-1, keepdims=True), np.float32(0))
    weights = np.maximum(fits - np.float32(MIN_RELATIVE_FIT) * best, np.float32(0)) ** 2
    weights *= np.float32(OUTPUT_GAIN) * best / (weights.sum(-1, keepdims=True) + np.float32(1e-12))
    blended: Floats = weights @ COMBS
    return blended


def above_floor(power: Floats, floor_log2: Floats) -> Floats:
    """A rough estimate of the wanted power in the narrow cells, by spectral subtraction."""
    narrow = power[..., :NARROW_CELLS]
    wanted: Floats = np.maximum(
        narrow - np.exp2(floor_log2[..., :NARROW_CELLS]), np.float32(MIN_KEPT_FRACTION) * narrow
    )
    return wanted
