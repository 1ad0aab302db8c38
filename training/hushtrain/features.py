"""The network's input features for each cell. Mirrors src/noise_network/{features,floors}.rs.

No feature depends on the level of the sound. The Rust files explain each feature and each constant.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .framing import CELLS

Floats = NDArray[np.float32]
F = np.float32

# The recurrent layers read the first BODY_FEATURES features, and the head reads all of them.
NAMES = (
    "level",
    "over_floor",
    "over_minimum",
    "smoothed_over_floor",
    "over_mean",
    "rise",
    "flux",
    "peakiness",
    "time_offset",
    "advance_sine",
    "steadiness",
    "harmonicity",
    "advance_cosine",
    "coherence",
    "neighbours_over_floor",
    "previous_over_floor",
    "over_other_channel",
)
FEATURES = len(NAMES)
BODY_FEATURES = 12
OVER_FLOOR = NAMES.index("over_floor")
HARMONICITY = NAMES.index("harmonicity")
NEIGHBOURS_OVER_FLOOR = NAMES.index("neighbours_over_floor")
PREVIOUS_OVER_FLOOR = NAMES.index("previous_over_floor")
OVER_OTHER_CHANNEL = NAMES.index("over_other_channel")
# These come from phase.py and pitch.py. They cover the narrow cells, and are updated when the body runs.
NARROW_FEATURES = slice(NAMES.index("time_offset"), NEIGHBOURS_OVER_FLOOR)

LOUDNESS_MS = 1500.0
SMOOTHED_MS = 60.0
PREVIOUS_MS = 10.0
MEAN_MS = 400.0
FLUX_MS = 300.0
FOLLOW_MS = 500.0
FALL_MS = 150.0
LIFT_MS = 2000.0
SUBWINDOW_S = 0.4
SUBWINDOWS = 4
SETTLING_S = 0.049
STARTUP_S = 0.3
DYNAMIC_RANGE = 1e-10
OWN_LIMIT = 12.0
NEAR_LIMIT = 3.0
WIDE_LIMIT = 3.5
TOO_HIGH = 0.35
MAX_RATIO = 100.0
MAX_LIFT = 4.0
MAX_FEATURE = 4.0


@njit(inline="always", fastmath=True)
def log2(x: np.float32) -> np.float32:
    """The same approximation as in the engine."""
    bits = F(x).view(np.int32)
    fraction = np.int32(bits & 0x007FFFFF | 0x3F800000).view(np.float32) - F(1)
    correction = fraction * (F(1) - fraction) * (F(0.42287) - F(0.15639) * fraction)
    return F(F(bits) * F(1 / 8388608) - F(127) + correction)


@njit(inline="always", fastmath=True)
def fourth(x: np.float32) -> np.float32:
    return (x * x) * (x * x)


@njit(fastmath=True, cache=True)
def box_mean(values: Floats, reach: int, padded: Floats, out: Floats) -> None:
    for k in range(reach):
        padded[k] = values[0]
        padded[reach + CELLS + k] = values[CELLS - 1]
    inner = padded[reach:]
    for k in range(CELLS):
        inner[k] = values[k]
        out[k] = 0
    scale = F(1 / (2 * reach + 1))
    for i in range(2 * reach + 1):
        shifted = padded[i:]
        for k in range(CELLS):
            out[k] += scale * shifted[k]


@njit(fastmath=True, cache=True, error_model="numpy")
def compute_power_features(
    powers: Floats, hop_s: float, slots: NDArray[np.int64], features: Floats, floors: Floats
) -> None:
    """Writes the features of frame t, and the log2 of its noise floor, to row `slots[t]`. A negative slot is skipped."""
    power, level, smoothed, floor = np.zeros(CELLS, F), np.zeros(CELLS, F), np.zeros(CELLS, F), np.ones(CELLS, F)
    mean, previous, flux, rise = np.zeros(CELLS, F), np.zeros(CELLS, F), np.zeros(CELLS, F), np.zeros(CELLS, F)
    ratio, near, wide, recent_ratios = np.zeros(CELLS, F), np.zeros(CELLS, F), np.zeros(CELLS, F), np.ones(CELLS, F)
    minimum, running, padded = np.zeros(CELLS, F), np.zeros(CELLS, F), np.zeros(CELLS + 12, F)
    minima = np.zeros((SUBWINDOWS, CELLS), F)
    subwindow_frames = int(SUBWINDOW_S / hop_s + 0.5)
    loudness = F(0)
    for t in range(len(powers)):

        def step(ms: float, t: int = t) -> np.float32:
            return F(max(1 - np.exp(-1000 * hop_s / ms), 1 / (t + 1)))

        frame = powers[t]
        loudness += step(LOUDNESS_MS) * (frame[4:].sum() / F(CELLS - 4) + F(1e-24) - loudness)
        smoothing = step(SMOOTHED_MS)
        for k in range(CELLS):
            power[k] = frame[k] + F(DYNAMIC_RANGE) * loudness
            level[k] = log2(power[k])
            smoothed[k] += smoothing * (power[k] - smoothed[k])
        if t * hop_s < SETTLING_S:
            box_mean(smoothed, 1, padded, floor)
            for k in range(CELLS):
                minimum[k] = running[k] = floor[k]
                for i in range(SUBWINDOWS):
                    minima[i, k] = floor[k]
        if t == 0:
            previous[:] = level
            mean[:] = level
        if t % subwindow_frames == 0:
            minima[t // subwindow_frames % SUBWINDOWS] = running
            for k in range(CELLS):
                minimum[k] = min(min(minima[0, k], minima[1, k]), min(minima[2, k], minima[3, k]))
                running[k] = smoothed[k]
        flux_rate = step(FLUX_MS)
        for k in range(CELLS):
            running[k] = min(running[k], smoothed[k])
            minimum[k] = min(minimum[k], smoothed[k])
            rise[k] = level[k] - previous[k]
            flux[k] += flux_rate * (abs(rise[k]) - flux[k])

        if slots[t] >= 0:
            out, log_floor = features[slots[t]], floors[slots[t]]
            box_mean(level, 3, padded, wide)
            log_loudness = log2(loudness)
            for k in range(CELLS):
                log_floor[k] = log2(floor[k])
                ratio[k] = F(0.25) * log2(F(0.25) + power[k] / floor[k])
            box_mean(ratio, 2, padded, near)
            for k in range(CELLS):
                out[0, k] = F(0.125) * (level[k] - log_loudness) + F(0.5)
                out[1, k] = ratio[k]
            for k in range(CELLS):
                out[2, k] = F(0.25) * log2(F(1) + power[k] / minimum[k]) - F(0.5)
            for k in range(CELLS):
                out[3, k] = F(0.25) * (log2(smoothed[k]) - log_floor[k])
            for k in range(CELLS):
                out[4, k] = F(0.25) * (level[k] - mean[k])
            for k in range(CELLS):
                out[5, k] = F(0.25) * rise[k]
                out[6, k] = F(0.5) * log2(F(0.05) + flux[k])
            for k in range(CELLS):
                out[7, k] = F(0.35) * (level[k] - wide[k])
                out[NEIGHBOURS_OVER_FLOOR, k] = near[k]
            for k in range(CELLS):
                out[PREVIOUS_OVER_FLOOR, k] = F(0.25) * max(previous[k] - log_floor[k], F(-2))
            flat = out.reshape(-1)
            for k in range(FEATURES * CELLS):
                flat[k] = min(max(flat[k], F(-MAX_FEATURE)), F(MAX_FEATURE))

        mean_rate, previous_rate = step(MEAN_MS), step(PREVIOUS_MS)
        for k in range(CELLS):
            mean[k] += mean_rate * (level[k] - mean[k])
            previous[k] += previous_rate * rise[k]
            ratio[k] = min(power[k] / floor[k], F(MAX_RATIO))
        box_mean(ratio, 1, padded, near)
        for k in range(CELLS):
            recent_ratios[k] += smoothing * (near[k] - recent_ratios[k])
        box_mean(recent_ratios, 6, padded, wide)
        follow_rate, fall_rate, lift_rate = step(FOLLOW_MS), step(FALL_MS), F(1000 * hop_s / LIFT_MS)
        for k in range(CELLS):
            presence = fourth(recent_ratios[k] / F(NEAR_LIMIT)) + fourth(ratio[k] / F(OWN_LIMIT))
            presence += fourth(wide[k] / F(WIDE_LIMIT))
            too_high = max(F(1) - fourth(recent_ratios[k] / F(TOO_HIGH)), F(0)) if ratio[k] < F(1) else F(0)
            share = min(follow_rate / (F(1) + presence) + fall_rate * too_high, F(0.9))
            lift = min(max(np.sqrt(np.sqrt(minimum[k] / floor[k])) - F(1), F(0)), F(MAX_LIFT))
            floor[k] *= F(1) + share * (ratio[k] - F(1)) + lift_rate * lift
