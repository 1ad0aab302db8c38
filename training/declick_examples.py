"""Makes training examples for the de-clicker: recorded or synthesised sound, with and without synthesised damage."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import bilinear, butter, firwin, lfilter, oaconvolve, resample_poly, sosfilt

RATE = 48_000
Samples = NDArray[np.float64]


@dataclass
class Example:
    """One sound before and after damage was added. In an undamaged example, the two are equal."""

    rate: int
    latency_s: float
    clean: Samples
    damaged: Samples


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def at_level(x: Samples, db: float) -> Samples:
    """Scales `x` to an RMS level of `db`."""
    return x * 10 ** (db / 20) / (np.sqrt(np.mean(x * x)) + 1e-12)


def excerpt(rng: Generator, folders: list[list[Path]], length: int) -> Samples:
    """Reads part of a random recording. For variety, small folders are chosen more often than their size suggests."""
    weights = np.array([len(paths) for paths in folders]) ** 0.4
    paths = folders[rng.choice(len(folders), p=weights / weights.sum())]
    with sf.SoundFile(paths[rng.integers(len(paths))]) as file:
        if rng.random() < 0.7:
            file.seek(int(rng.integers(max(file.frames - length, 1))))
        x: Samples = file.read(length)
    return x


def oscillator(rng: Generator, length: int) -> Samples:
    """Notes of a sawtooth, square or pulse wave, whose edges look just like clicks."""
    out = np.zeros(length)
    at = 0
    slope = rng.choice([0.0, 0.5, 1, 1, 1])
    duty = rng.choice([0, 0, 0.5, rng.uniform(0.05, 0.5)])
    top_hz = rng.uniform(5000, 22_000)
    while at < length:
        t = np.arange(min(int(log_uniform(rng, 0.15, 2) * RATE), length - at)) / RATE
        hz = log_uniform(rng, 30, 500)
        k = np.arange(1, int(top_hz / hz))
        spectrum = np.append(0, (1 - (duty > 0) * np.exp(2j * np.pi * duty * k)) * 1j ** np.ceil(slope) / k**slope)
        table = np.fft.irfft(spectrum, 32_768)
        phase = np.cumsum(hz * (1 + rng.choice([0, 0.01]) * np.sin(35 * t))) / RATE + rng.random()
        envelope = np.exp(-t * rng.uniform(0, 5)) * np.minimum(np.minimum(t, t[::-1]) / 0.005, 1)
        out[at : at + len(t)] = np.interp(phase % 1 * len(table), np.arange(len(table)), table) * envelope
        at += len(t) + int(rng.choice([0, 0.1]) * RATE)
    return out


def noise(rng: Generator, length: int) -> Samples:
    """Noise at 0 dB, with a random spectrum between white hiss and rumble."""
    white = rng.standard_normal(length)
    low = lfilter([1], [1, -1 + log_uniform(rng, 0.003, 0.5)], rng.standard_normal(length))
    return at_level(white + at_level(low, rng.uniform(-10, 25)), 0)


def click(rng: Generator, kind: int) -> Samples:
    """One click with a peak of 1."""
    if kind == 0:  # A short click that rings.
        n = np.arange(int(log_uniform(rng, 2, 60)))
        x = np.exp(-rng.uniform(2, 6) * n / len(n)) * np.cos(n * rng.uniform(0, 2) + rng.uniform(-1, 1))
    elif kind == 1:  # A smooth pulse, or its derivative.
        x = np.diff(np.pad(np.hanning(int(log_uniform(rng, 3, 24))), 1), int(rng.integers(2)))
    elif kind == 2:  # A scratch: several pulses close together.
        x = np.zeros(int(log_uniform(rng, 6, 100)))
        x[rng.integers(len(x), size=4)] = rng.standard_normal(4)
        x = np.convolve(x, np.hanning(rng.integers(3, 9)))
    elif kind == 3:  # A pop.
        n = np.arange(int(log_uniform(rng, 10, 500)))
        x = lfilter([1], [1, -rng.choice([0, rng.random()])], rng.standard_normal(len(n)))
        x *= np.exp(-rng.uniform(0, 4) * n / len(n))
    else:  # One to three corrupt samples.
        x = rng.standard_normal(rng.integers(1, 4))
    scaled: Samples = rng.choice([-1, 1]) * x / (np.abs(x).max() + 1e-12)
    return scaled


def playback_filtered(rng: Generator, x: Samples) -> Samples:
    """Randomly applies a pickup's resonance and a preamplifier's de-emphasis to `x`, and keeps its peak level."""
    y = x
    if rng.random() < 0.4:
        y = lfilter(*bilinear([1], [(w := 1 / log_uniform(rng, 3e4, 1.5e5)) ** 2, w / rng.uniform(0.6, 3), 1], RATE), y)
    if rng.random() < 0.3:
        y = lfilter(*bilinear([318e-6, 1], np.convolve([3180e-6, 1], [75e-6, 1]), RATE), y)
        y = sosfilt(butter(1, log_uniform(rng, 15, 300), "high", fs=RATE, output="sos"), y)
    elif rng.random() < 0.3:
        y = lfilter([1], [1, -rng.uniform(0.5, 0.95)], y)
    scaled: Samples = y * np.abs(x).max() / (np.abs(y).max() + 1e-12)
    return scaled


def damage(rng: Generator, length: int, is_worn: bool) -> Samples:
    """The clicks to add to a sound whose level is 0 dB. A worn record has many clicks, and most of them are faint."""
    out = np.zeros(length + RATE // 50)
    if is_worn:
        count = int(log_uniform(rng, 20, 1500) * length / RATE)
        peaks = rng.pareto(rng.uniform(1, 2.2), count) + 1
        peaks *= log_uniform(rng, 0.5, 15) / np.sort(peaks)[-3]
    else:
        count = int(log_uniform(rng, 1, 40) * length / RATE) + 1
        peaks = rng.uniform(0.1, 1, count) * log_uniform(rng, 1, 25)
    probabilities = rng.dirichlet([1, 1, 0.5, 0.02 if is_worn else 0.5, 0.3])
    shapes = [click(rng, kind) for kind in rng.choice(len(probabilities), 100, p=probabilities)]
    for at, peak, shape in zip(rng.integers(length, size=count), peaks, rng.integers(len(shapes), size=count)):
        out[at : at + len(shapes[shape])] += min(peak, 30) * shapes[shape]
    return playback_filtered(rng, out[:length])


def band_limited(rng: Generator, pair: Samples) -> Samples:
    """Applies the same random low-pass filter to the clean and the damaged sound."""
    hz = log_uniform(rng, 5000, 22_000)
    if rng.random() < 0.5:
        pair = sosfilt(butter(rng.integers(2, 11), hz, fs=RATE, output="sos"), pair)
    else:
        pair = oaconvolve(pair, firwin(2 * rng.integers(8, 40) + 1, hz, fs=RATE)[None], "same", axes=1)
    return pair


def random_example(rng: Generator, recordings: dict[str, list[list[Path]]]) -> Example:
    """Speech, music, an oscillator or the noise of an empty record groove, at a random rate and latency."""
    length = int(rng.uniform(2, 6) * RATE)
    kind = rng.choice(["speech", "music", "oscillator", "groove"], p=[0.47, 0.39, 0.06, 0.08])
    if kind == "groove":
        sound = at_level(noise(rng, length), rng.uniform(-25, 0))
    else:
        sound = oscillator(rng, length) if kind == "oscillator" else excerpt(rng, recordings[kind], length)
        if rng.random() < 0.3:
            sound = resample_poly(sound, int(rng.integers(8, 13)), 10)
        sound = at_level(sound, 0)
    if rng.random() < 0.1:
        sound = np.pad(sound, (int(rng.integers(RATE // 2)), 0))
    is_damaged = kind == "groove" or rng.random() < 0.45
    is_worn = rng.random() < (0.85 if kind == "groove" else 0.25)
    if rng.random() < 0.7:
        sound = sound + at_level(noise(rng, len(sound)), rng.uniform(-60, -25))
    pair = np.stack([sound, sound + damage(rng, len(sound), is_worn) if is_damaged else sound])
    if rng.random() < 0.35:
        pair = band_limited(rng, pair)
    rate = int(rng.choice([48_000, 44_100, 32_000, 16_000], p=[0.6, 0.3, 0.04, 0.06]))
    if rate < 44_100:
        pair = resample_poly(pair, rate, RATE, axis=1)
    latency_s = rng.choice([0.01, 0.045], p=[0.25, 0.75])
    return Example(rate, latency_s, 0.03 * pair[0], 0.03 * pair[1])
