"""One function for each kind of noise. Each returns randomly varied recordings or synthesised sound."""

import numpy as np
from numpy.random import Generator

from .recordings import RATE, Collection, Recordings, Samples
from .synthesis import (
    add,
    diffuse,
    excerpt,
    gain,
    harmonic,
    log_uniform,
    noise_bursts,
    normalised,
    smooth_noise,
    timbre,
    white,
    with_reverb,
)


def hum(rng: Generator, _: Recordings, length: int) -> Samples:
    step = 4800
    blocks = length // step + 2
    hz = rng.choice([50, 60]) * (
        1 + rng.normal(0, 0.001) + log_uniform(rng, 1e-5, 5e-4) * smooth_noise(rng, blocks, 20)
    )
    amplitudes = timbre(rng, int(log_uniform(rng, 4, 150)), 1.6)
    if rng.random() < 0.2:
        amplitudes[0] *= 0.1
    level = 1 + log_uniform(rng, 0.001, 0.04) * smooth_noise(rng, blocks, 5)
    return harmonic(rng, amplitudes, hz, level, step)[:length]


def whine(rng: Generator, _: Recordings, length: int) -> Samples:
    """Fans, motors, power supplies and digital interference."""
    step = 2400
    blocks = length // step + 2
    out = np.zeros(length, np.float32)
    for _part in range(rng.integers(1, 3)):
        hz = log_uniform(rng, 80, 9000) * (1 + log_uniform(rng, 1e-5, 5e-3) * smooth_noise(rng, blocks, 15))
        level = 1 + log_uniform(rng, 0.001, 0.15) * smooth_noise(rng, blocks, 5)
        tone = harmonic(rng, timbre(rng, int(log_uniform(rng, 1, 24)), 1.5), hz.astype(np.float32), level, step)
        add(out, 0, tone, gain(rng.normal(0, 5)))
    return out


def machine(rng: Generator, _: Recordings, length: int) -> Samples:
    """A compressor, a motor or an electrical buzz: harmonics of a low pitch, which may be rough or cut in and out."""
    step = 240
    blocks = length // step + 2
    out = np.zeros(length, np.float32)
    for _part in range(rng.integers(1, 4)):
        base_hz = rng.choice([50, 60, 100, 120]) if rng.random() < 0.4 else log_uniform(rng, 22, 320)
        hz = base_hz * (1 + log_uniform(rng, 2e-5, 4e-3) * smooth_noise(rng, blocks, log_uniform(rng, 20, 400)))
        swing_db = log_uniform(rng, 0.02, 2.5) * smooth_noise(rng, blocks, log_uniform(rng, 2, 200))
        level = 10 ** (swing_db / 20)
        if rng.random() < 0.12:
            is_on = smooth_noise(rng, blocks, log_uniform(rng, 10, 200)) > -0.5
            level *= np.where(is_on, 1, log_uniform(rng, 0.02, 0.6))
        tone = harmonic(rng, timbre(rng, int(log_uniform(rng, 3, 300)), 1.4), hz, level, step)[:length]
        if rng.random() < 0.3:
            # Arcs and bearings make a burst of noise in every cycle.
            pulses = harmonic(rng, np.ones(1, np.float32), hz, np.ones(blocks, np.float32), step)[:length]
            envelope = np.maximum(pulses - np.float32(rng.uniform(-1, 1.3)), 0) * np.repeat(level, step)[:length]
            tone += np.float32(gain(rng.uniform(-25, 0))) * normalised(white(rng, length) * envelope)
        add(out, 0, tone, gain(rng.normal(0, 6)))
    return out


def buzz(rng: Generator, _: Recordings, length: int) -> Samples:
    """Interference from a clock or a converter. Unlike any note, its pitch and its level never change."""
    constant = np.ones(2, np.float32)
    amplitudes = timbre(rng, int(log_uniform(rng, 2, 80)), 1.2)
    return harmonic(rng, amplitudes, log_uniform(rng, 70, 1200) * constant, constant, length)


def infrasound(rng: Generator, _: Recordings, length: int) -> Samples:
    """The throb of an engine, a warped record or a shaking floor: tones under the lowest note of any instrument."""
    out = np.zeros(length, np.float32)
    for _part in range(rng.integers(1, 4)):
        hz = rng.uniform(4, 21) * (1 + log_uniform(rng, 1e-3, 0.06) * smooth_noise(rng, length, RATE))
        level = 1 + log_uniform(rng, 0.01, 0.4) * smooth_noise(rng, length, 0.4 * RATE)
        phase = (2 * np.pi * np.cumsum(hz, dtype=float) / RATE).astype(np.float32)
        out += gain(rng.normal(0, 5)) * level * np.sin(phase)
    return out


def ambience(rng: Generator, recordings: Recordings, length: int) -> Samples:
    bed = excerpt(rng, recordings.ambience, length, log_uniform(rng, 0.7, 1.4))
    return np.resize(np.concatenate([bed, bed[::-1]]), length)


def babble(rng: Generator, recordings: Recordings, length: int) -> Samples:
    out = np.zeros(length, np.float32)
    for _ in range(int(log_uniform(rng, 4, 14))):
        voice = excerpt(rng, recordings.speech, length, log_uniform(rng, 0.85, 1.2))
        add(out, 0, np.resize(voice, length), gain(rng.normal(0, 3)))
    return with_reverb(rng, out, 1.5, 0.9) if rng.random() < 0.3 else diffuse(rng, out)


def knocks(rng: Generator, length: int) -> Samples:
    """Knocks and rattles: a few damped resonances, struck in groups."""
    t = np.arange(RATE // 3, dtype=np.float32) / np.float32(RATE)
    lowest_hz, decay_s = log_uniform(rng, 60, 2500), log_uniform(rng, 0.004, 0.05)
    knock = white(rng, len(t)) * np.exp(-t / log_uniform(rng, 0.0005, 0.004)) * log_uniform(rng, 0.05, 1)
    for _ in range(rng.integers(2, 8)):
        hz = min(lowest_hz * log_uniform(rng, 1, 8), 16_000)
        knock += (
            np.sin(2 * np.pi * hz * t) * np.exp(-t / (decay_s * log_uniform(rng, 0.4, 1.5))) * (lowest_hz / hz) ** 0.7
        )
    out, at, gap_s = np.zeros(length, np.float32), 0, log_uniform(rng, 0.02, 0.3)
    while at < length:
        for _ in range(int(log_uniform(rng, 1, 1 + 1 / gap_s))):
            add(out, at, knock, gain(rng.normal(0, 3)))
            at += int(gap_s * rng.uniform(0.6, 1.4) * RATE)
        at += int(log_uniform(rng, 0.2, 2) * RATE)
    return out


def scattered(rng: Generator, sounds: Collection, length: int) -> Samples:
    out, at, max_gap_s = np.zeros(length, np.float32), 0, log_uniform(rng, 0.2, 2)
    while at < length:
        event = excerpt(rng, sounds, 4 * RATE, log_uniform(rng, 0.7, 1.35))
        add(out, at, event, gain(rng.normal(0, 4)))
        at += int(len(event) * rng.uniform(0.3, 1) + max_gap_s * rng.random() * RATE)
    return out


def events(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """Doors, dishes, knocks and keys."""
    kind = rng.random()
    if kind < 0.15:
        gap_s = log_uniform(rng, 0.08, 0.5)
        out = noise_bursts(rng, length, 300, 0.02, lambda: gap_s * rng.uniform(0.4, 1.6))
    elif kind < 0.47:
        out = knocks(rng, length)
    else:
        out = scattered(rng, recordings.events, length)
    return with_reverb(rng, out, 1.0, 0.35)


def pitched_noise(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """Animals, alarms and power tools."""
    return with_reverb(rng, scattered(rng, recordings.pitched, length), 1.0, 0.3)


def hiss(rng: Generator, _: Recordings, length: int) -> Samples:
    return white(rng, length)
