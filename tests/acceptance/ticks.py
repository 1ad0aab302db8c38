"""Scores a de-clicker on a real record, for which there is no clean original."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import butter, find_peaks, sosfiltfilt

from corpus import RATE

RECORD_RATE = 44_100


def band(x: np.ndarray, hz: float | list[float], kind: str, rate: int = RATE, order: int = 4) -> np.ndarray:
    return sosfiltfilt(butter(order, hz, kind, fs=rate, output="sos"), x)


def halved_ticks(record: np.ndarray, declick: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Whether each tick of the first 8 s is halved, loudest first. A tick is a peak of 8 deviations above 4 kHz."""
    x = record[: 8 * RECORD_RATE]
    treble = band(x, 4000, "high", RECORD_RATE)
    deviation = 1.48 * np.repeat(median_filter(abs(treble[::20]), 221), 20)[: len(treble)]
    ticks = find_peaks(abs(treble) / deviation, height=8, distance=130)[0]
    ticks = ticks[np.argsort(-abs(treble[ticks]))]
    left = maximum_filter1d(abs(band(declick(x), 4000, "high", RECORD_RATE)), 41)
    return left[ticks] < abs(treble[ticks]) / 2
