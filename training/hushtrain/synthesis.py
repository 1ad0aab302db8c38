"""The parts that training sounds are made from: random curves, excerpts, oscillators and simple reverberation."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt

from .recordings import RATE, Collection, Samples

Curve = NDArray[np.floating]
# The length of an oscillator's wavetable.
TABLE = 4096


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Returns a random number that is uniform on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def gain(db: float) -> float:
    return float(10 ** (db / 20))


def normalised(x: Samples) -> Samples:
    return x / np.float32(np.sqrt(x @ x / len(x)) + 1e-9)


def fade_out(x: Samples, seconds: float) -> None:
    length = min(len(x), int(seconds * RATE))
    x[-length:] *= np.linspace(1, 0, length, dtype=np.float32)


def white(rng: Generator, length: int) -> Samples:
    return rng.standard_normal(length, np.float32)


def smooth_noise(rng: Generator, length: int, period: float) -> Samples:
    """Interpolates linearly between random points that are `period` steps apart. The deviation is about 1."""
    points = rng.standard_normal(int(length / period) + 2)
    return np.interp(np.arange(length) / period, np.arange(len(points)), points).astype(np.float32)


@njit(fastmath=True, cache=True)
def resampled(x: Samples, speed: float) -> Samples:
    out = np.empty(max(int((len(x) - 4) / speed), 0), np.float32)
    after, second, third = x[1:], x[2:], x[3:]
    for i in range(len(out)):
        k = np.uint32(i * speed)
        t = np.float32(i * speed - k)
        a, b, c, d = x[k], after[k], second[k], third[k]
        cubic = np.float32(3) * (b - c) + d - a
        out[i] = b + np.float32(0.5) * t * (c - a + t * (a + c - b - b - cubic + t * cubic))
    return out


def excerpt(rng: Generator, sounds: Collection, length: int, speed: float) -> Samples:
    clip = sounds.draw(rng)
    needed = int(length * speed) + 8
    start = rng.integers(max(len(clip) - needed, 0) + 1)
    return normalised(resampled(clip[start : start + needed].astype(np.float32), speed))[:length]


def add(out: Samples, at: int, x: Samples, level: float = 1) -> None:
    out[at : at + len(x)] += np.float32(level) * x[: max(len(out) - at, 0)]


def with_reverb(rng: Generator, x: Samples, max_decay_s: float, chance: float) -> Samples:
    if rng.random() > chance:
        return x
    length = int(log_uniform(rng, 0.1, max_decay_s) * RATE)
    response = white(rng, length) * np.exp(-7 * np.arange(length, dtype=np.float32) / length)
    response = sosfilt(butter(1, log_uniform(rng, 1500, 10_000), fs=RATE, output="sos"), response).astype(np.float32)
    response *= gain(rng.uniform(-20, 0)) / np.linalg.norm(response)
    response[0] = 1
    size = scipy.fft.next_fast_len(len(x) + length, real=True)
    wet: Samples = scipy.fft.irfft(scipy.fft.rfft(x, size) * scipy.fft.rfft(response, size), size)[: len(x)]
    return wet


@njit(fastmath=True, cache=True)
def oscillate(table: Samples, hz: Samples, level: Samples, step: int) -> Samples:
    """A wavetable oscillator. `hz` and `level` have a value every `step` samples."""
    out, phase = np.empty((len(hz) - 1) * step, np.float32), 0.0
    for block in range(len(hz) - 1):
        for i in range(step):
            t = i / step
            phase += (hz[block] + t * (hz[block + 1] - hz[block])) * (TABLE / RATE)
            phase -= TABLE if phase >= TABLE else 0
            k = int(phase)
            value = table[k] + (phase - k) * (table[(k + 1) % TABLE] - table[k])
            out[block * step + i] = value * (level[block] + t * (level[block + 1] - level[block]))
    return out


def harmonic(rng: Generator, amplitudes: Samples, hz: Curve, level: Curve, step: int) -> Samples:
    count = min(len(amplitudes), max(int(20_000 / hz.max()), 1), TABLE // 8)
    bins = np.zeros(TABLE // 2 + 1, complex)
    bins[1 : count + 1] = amplitudes[:count] * np.exp(2j * np.pi * rng.random(count))
    table = normalised(np.fft.irfft(bins).astype(np.float32))
    return oscillate(table, hz.astype(np.float32), level.astype(np.float32), step)


def timbre(rng: Generator, count: int, max_slope: float) -> Samples:
    numbers = np.arange(1, count + 1)
    db = rng.uniform(0, 6) * rng.standard_normal(count) + rng.uniform(0, 9) * smooth_noise(
        rng, count, rng.uniform(2, 8)
    )
    db[1::2] -= rng.choice([0, 0, 12, 80])
    amplitudes: Samples = (10 ** (db / 20) / numbers ** rng.uniform(0.2, max_slope)).astype(np.float32)
    return amplitudes


def diffuse(rng: Generator, x: Samples) -> Samples:
    """Returns reverberation without any direct sound, as from the far end of a hall."""
    length = int(log_uniform(rng, 0.3, 1.5) * RATE)
    response = white(rng, length) * np.exp(-7 * np.arange(length, dtype=np.float32) / length)
    size = scipy.fft.next_fast_len(len(x), real=True)
    wet: Samples = scipy.fft.irfft(scipy.fft.rfft(x, size) * scipy.fft.rfft(response, size), size)[: len(x)]
    return wet


def noise_bursts(rng: Generator, length: int, low_hz: float, max_decay_s: float, gaps: Callable[[], float]) -> Samples:
    """Decaying bursts of filtered noise: keys and clatter, or drums."""
    out, at = np.zeros(length, np.float32), 0
    kinds = []
    for _ in range(3):
        low = log_uniform(rng, low_hz, 3000)
        band = butter(2, [low, min(low * log_uniform(rng, 1.2, 12), 20_000)], "band", fs=RATE, output="sos")
        decay = log_uniform(rng, 0.002, max_decay_s) * RATE
        t = np.arange(int(7 * decay))
        kinds.append(normalised((sosfilt(band, white(rng, len(t))) * np.exp(-t / decay)).astype(np.float32)))
    while at < length:
        add(out, at, kinds[rng.integers(3)], gain(rng.normal(0, 4)))
        at += int(gaps() * RATE)
    return out
