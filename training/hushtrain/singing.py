"""Synthesised singing. There are few recordings of singers, so the vowels of slowed speech are sung to a melody."""

import numpy as np
import scipy.fft
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from .recordings import RATE, Recordings, Samples
from .synthesis import excerpt, gain, harmonic, log_uniform, normalised, smooth_noise, white

FRAME = 1024
HOP = FRAME // 2
WINDOW = np.sin(np.pi * np.arange(FRAME) / FRAME).astype(np.float32)
# The spectral envelope is smoothed over this many bins (330 Hz), which removes the harmonics of the speaker.
ENVELOPE_BINS = 7
# A frame of speech counts as unvoiced to the degree that its power lies above this bin (4 kHz).
FRICATIVE_BIN = 85


def spectra(x: Samples) -> Samples:
    return scipy.fft.rfft(np.lib.stride_tricks.sliding_window_view(x, FRAME)[::HOP] * WINDOW)


def melody(rng: Generator, blocks: int, block_s: float) -> Samples:
    """A pitch in Hz for each block: notes of a scale, with slides between them, vibrato and drift."""
    note_s = log_uniform(rng, 0.22, 1.3)
    lengths = np.maximum(note_s / block_s * np.exp(rng.normal(0, 0.5, int(blocks * block_s / 0.1) + 2)), 0.1 / block_s)
    steps = np.cumsum(rng.choice([-5, -3, -2, -2, -1, 0, 0, 1, 2, 2, 3, 5], len(lengths)))
    semitones = np.repeat(np.abs(steps % 24 - 12) - 6.0, np.ceil(lengths).astype(int))[:blocks]
    semitones = gaussian_filter1d(semitones, log_uniform(rng, 0.012, 0.06) / block_s)
    phase = 2 * np.pi * block_s * np.cumsum(rng.uniform(4.8, 6.5) + 0.3 * smooth_noise(rng, blocks, 0.5 / block_s))
    depth = log_uniform(rng, 0.03, 0.8) * np.maximum(1 + 0.6 * smooth_noise(rng, blocks, 0.7 / block_s), 0)
    semitones += depth * np.sin(phase) + rng.uniform(0.04, 0.3) * smooth_noise(rng, blocks, 0.2 / block_s)
    semitones += rng.uniform(0.01, 0.08) * smooth_noise(rng, blocks, 0.02 / block_s)
    hz: Samples = (log_uniform(rng, 110, 520) * 2 ** (semitones / 12)).astype(np.float32)
    return hz


def song(rng: Generator, recordings: Recordings, length: int) -> Samples:
    step = 96
    frames = length // HOP + 2
    blocks = (frames + 1) * HOP // step + 2
    spoken = np.resize(excerpt(rng, recordings.speech, length, log_uniform(rng, 0.9, 1.15)), max(length, 4 * FRAME))
    power = np.abs(spectra(spoken)) ** 2 + np.float32(1e-12)
    loudness = power.sum(1)
    unvoiced = power[:, FRICATIVE_BIN:].sum(1) / loudness
    # Only the vowels are lengthened.
    is_vowel = (unvoiced < 0.1) & (loudness > 0.3 * loudness.mean())
    times = np.cumsum(np.where(is_vowel, log_uniform(rng, 2.5, 10), 1))
    taken = np.minimum(np.searchsorted(times, np.arange(frames) % times[-1]), len(times) - 1)
    envelope = np.sqrt(gaussian_filter1d(maximum_filter1d(power, ENVELOPE_BINS), ENVELOPE_BINS / 3)[taken])
    envelope = gaussian_filter1d(envelope, 1.5, axis=0)

    pulses = harmonic(
        rng, np.ones(200, np.float32), melody(rng, blocks, step / RATE), np.ones(blocks, np.float32), step
    )
    voiced, breath = (spectra(x)[:frames] for x in (pulses, white(rng, len(pulses))))
    breathiness = np.clip(2 * unvoiced[taken, None], gain(rng.uniform(-35, -14)), 1)
    grains = scipy.fft.irfft(envelope * ((1 - breathiness) * voiced + breathiness * breath)) * WINDOW
    return normalised((grains[1:, :HOP] + grains[:-1, HOP:]).ravel()[:length].astype(np.float32))
