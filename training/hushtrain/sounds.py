"""One function for each kind of sound. Each returns randomly varied recordings or synthesised sound."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numba import njit
from numpy.random import Generator
from scipy.signal import butter, sosfilt

from .recordings import RATE, RENDERED_BASS_HZ, Collection, Recordings, Samples

TABLE = 4096
# This is A0, the lowest note of a piano.
LOWEST_NOTE_HZ = 27.5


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


def laughter(rng: Generator, voice: Samples) -> Samples:
    """Cuts a voice into short, regular bursts, each with a little breath."""
    phase = np.cumsum(rng.uniform(4, 6.5) * (1 + 0.1 * smooth_noise(rng, len(voice), RATE))) / RATE % 1
    bursts = (np.minimum(phase / 0.08, 1) * np.exp(-phase * rng.uniform(2, 6))).astype(np.float32)
    breath = sosfilt(butter(1, [600, 3500], "band", fs=RATE, output="sos"), white(rng, len(voice)))
    return normalised((voice + gain(rng.uniform(-25, -3)) * breath.astype(np.float32)) * bursts)


def phrase(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """Mostly talk, and sometimes a shout, a sung note or laughter."""
    speed = log_uniform(rng, 0.8, 1.22) if rng.random() < 0.6 else log_uniform(rng, 0.95, 1.05)
    kind = rng.random()
    if kind < 0.035:
        return excerpt(rng, recordings.expressive, min(length, 5 * RATE), speed)
    if kind < 0.085:
        return excerpt(rng, recordings.singing, length, speed)
    if kind < 0.105:
        voices = recordings.expressive if rng.random() < 0.5 else recordings.singing
        return laughter(rng, excerpt(rng, voices, min(length, 2 * RATE), speed))
    return excerpt(rng, recordings.speech, length, speed)


def speech(rng: Generator, recordings: Recordings, length: int) -> Samples:
    out, at = np.zeros(length, np.float32), 0
    ramp = np.linspace(0, 1, 1200, dtype=np.float32)
    while at < length - RATE // 4:
        spoken = phrase(rng, recordings, min(int(rng.uniform(2.5, 11) * RATE), length - at))
        spoken[: len(ramp)] *= ramp
        spoken[-len(ramp) :] *= ramp[::-1]
        add(out, at, spoken, gain(rng.normal(0, 2)))
        at += len(spoken) + int(log_uniform(rng, 0.05, 2) * RATE)
    return with_reverb(rng, out, 0.7, 0.25)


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


def harmonic(rng: Generator, amplitudes: Samples, hz: Samples, level: Samples, step: int) -> Samples:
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


def synthesised_notes(
    rng: Generator, length: int, note_s: float, centre_hz: float, sine_chance: float = 0.2, rest_chance: float = 0
) -> Samples:
    """A synthesised singer or instrument. Its notes last about `note_s` and have pitches near `centre_hz`."""
    step = 96
    out, at = np.zeros(length, np.float32), 0
    amplitudes = timbre(rng, 1 if rng.random() < sine_chance else int(log_uniform(rng, 2, 200)), 2.2)
    modulation = 0 if rng.random() < 0.4 else log_uniform(rng, 0.2, 1.5)
    decay = log_uniform(rng, 0.5, 8) if rng.random() < 0.3 else 0
    while at < length:
        blocks = int(min(note_s * log_uniform(rng, 0.5, 2), length / RATE) * RATE / step) + 20
        t = np.arange(blocks) * step / RATE
        vibrato = rng.uniform(0, 0.025) * np.sin(2 * np.pi * rng.uniform(4.5, 7) * t) * (rng.random() < 0.6)
        drift = 0.003 * smooth_noise(rng, blocks, 60) + 0.001 * smooth_noise(rng, blocks, 4)
        hz = max(centre_hz * 2 ** (rng.integers(-5, 8) / 12), LOWEST_NOTE_HZ) * (1 + modulation * (vibrato + drift))
        edges = np.minimum(np.minimum(t / log_uniform(rng, 0.003, 0.2), (t[-1] - t) / log_uniform(rng, 0.02, 0.2)), 1)
        level = edges * np.exp(modulation * 0.2 * smooth_noise(rng, blocks, 150) - decay * t)
        note = harmonic(rng, amplitudes, hz.astype(np.float32), level, step)
        add(out, at, note, gain(rng.normal(0, 3)))
        at += int(len(note) * rng.uniform(0.85, 1.1))
        if rest_chance > 0 and rng.random() < rest_chance:
            at += int(log_uniform(rng, 0.2, 1.5) * RATE)
    return out


def sampled_notes(rng: Generator, recordings: Recordings, length: int, spacing: float) -> Samples:
    """One sampled instrument, played at several pitches. At a `spacing` of 1, each note starts when the last one ends."""
    out, at = np.zeros(length, np.float32), 0
    if rng.random() < 0.7:
        clip, base_speed = normalised(recordings.rendered.draw(rng).astype(np.float32)), log_uniform(rng, 0.85, 1.15)
    else:
        clip, base_speed = excerpt(rng, recordings.notes, 8 * RATE, 1), log_uniform(rng, 0.5, 1.3)
    # In a fast passage, the notes are released early.
    if spacing < 0.7:
        clip = clip[: int(max(2 * spacing * len(clip), 0.2 * RATE))]
        fade_out(clip, log_uniform(rng, 0.02, 0.3))
    while at < length:
        speed = base_speed * 2 ** (rng.integers(-4, 5) / 12)
        note = resampled(clip[: int((length - at) * speed) + 8], speed)
        add(out, at, note, gain(rng.normal(0, 3)))
        at += int(max(len(clip) / speed * spacing * rng.uniform(0.8, 1.1), 0.12 * RATE))
    return out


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


def recorded_music(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """A recorded mix. Sometimes two are added together to make denser music."""
    out = np.resize(excerpt(rng, recordings.music, length, log_uniform(rng, 0.7, 1.35)), length)
    if rng.random() < 0.15:
        add(out, 0, np.resize(excerpt(rng, recordings.music, length, log_uniform(rng, 0.7, 1.35)), length))
    if rng.random() < 0.12:
        add(out, 0, normalised(speech(rng, recordings, length)), gain(rng.uniform(-6, 3)))
    return with_reverb(rng, out, 2.5, 0.15)


def ensemble(rng: Generator, recordings: Recordings, length: int) -> Samples:
    out = np.zeros(length, np.float32)
    beat = log_uniform(rng, 0.1, 0.4)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 5])):
        kind = rng.random()
        if kind < 0.7:
            part = sampled_notes(rng, recordings, length, log_uniform(rng, 0.03, 0.7))
        elif kind < 0.94:
            part = synthesised_notes(rng, length, log_uniform(rng, 0.25, 4), log_uniform(rng, 36, 1500))
        else:
            part = noise_bursts(rng, length, 45, 0.15, lambda: beat * int(rng.integers(1, 3)))
        add(out, 0, normalised(part), gain(rng.normal(0, 4)))
    return with_reverb(rng, out, 2.5, 0.4)


def orchestra(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """Many players, slightly out of tune with each other, in a hall, and often with loud drums."""
    needed = int(1.01 * length) + 8
    parts = np.zeros(needed, np.float32)
    for _ in range(rng.choice([1, 2, 2, 3])):
        if rng.random() < 0.75:
            part = np.resize(excerpt(rng, recordings.music, needed, log_uniform(rng, 0.7, 1.35)), needed)
        else:
            part = normalised(sampled_notes(rng, recordings, needed, log_uniform(rng, 0.05, 0.3)))
        add(parts, 0, part, gain(rng.normal(0, 2)))
    out = np.zeros(length, np.float32)
    for _ in range(rng.integers(1, 4)):
        add(out, 0, resampled(parts, rng.uniform(0.995, 1.005)))
    out = normalised(out)
    beat = log_uniform(rng, 0.1, 0.4)
    for _ in range(rng.choice([0, 1, 2, 2])):
        drums = noise_bursts(rng, length, 40, 0.3, lambda: beat * int(rng.integers(1, 3)))
        drums = sosfilt(butter(1, log_uniform(rng, 100, 8000), fs=RATE, output="sos"), drums).astype(np.float32)
        add(out, 0, normalised(drums), gain(rng.uniform(-6, 5)))
    return diffuse(rng, out) if rng.random() < 0.6 else with_reverb(rng, out, 2.5, 1)


def whistling(rng: Generator, length: int) -> Samples:
    """A whistle or a breathy flute: narrow-band noise at each harmonic, with or without a steady tone in it."""
    step = 24
    out, at = np.zeros(length, np.float32), 0
    amplitudes = timbre(rng, int(rng.integers(1, 4)), 4)
    centre_hz, quality, note_s = log_uniform(rng, 250, 3000), log_uniform(rng, 15, 200), log_uniform(rng, 1, 12)
    tone = gain(rng.uniform(0, 20)) if rng.random() < 0.75 else 0
    while at < length:
        blocks = int(min(note_s * log_uniform(rng, 0.5, 2), length / RATE) * RATE / step)
        hz = centre_hz * 2 ** (rng.integers(-5, 8) / 12)
        baseband = butter(1, 0.5 * hz / quality, fs=RATE / step, output="sos")
        breath = sosfilt(baseband, white(rng, blocks) + 1j * white(rng, blocks))
        envelope = tone + breath / breath.std()
        deviation_hz = np.gradient(np.unwrap(np.angle(envelope))) * RATE / step / (2 * np.pi)
        attack = np.minimum(np.arange(blocks) * step / RATE / log_uniform(rng, 0.01, 0.2), 1)
        note = harmonic(rng, amplitudes, np.maximum(hz + deviation_hz, 0), attack * np.abs(envelope), step)
        fade_out(note, log_uniform(rng, 0.02, 0.2))
        add(out, at, note, gain(rng.normal(0, 3)))
        at += len(note)
    return out


def held_notes(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """One instrument by itself, on long notes. These are the sounds that are most easily mistaken for noise."""
    kind = rng.random()
    if kind < 0.72:
        return with_reverb(rng, sampled_notes(rng, recordings, length, 1), 2.5, 0.12)
    if kind < 0.82:
        return with_reverb(rng, whistling(rng, length), 2.5, 0.12)
    return synthesised_notes(rng, length, log_uniform(rng, 4, 20), log_uniform(rng, 80, 2000))


def sampled_bass(rng: Generator, recordings: Recordings, length: int, note_s: float, centre_hz: float) -> Samples:
    """A bass line on one sampled instrument. Its notes last about `note_s` and have pitches near `centre_hz`."""
    clip = normalised(recordings.rendered_bass.draw(rng).astype(np.float32))
    out, at = np.zeros(length, np.float32), 0
    while at < length:
        speed = max(centre_hz * 2 ** (rng.integers(-5, 6) / 12), LOWEST_NOTE_HZ) / RENDERED_BASS_HZ
        note = resampled(clip[: int(note_s * log_uniform(rng, 0.5, 2) * RATE * speed)], speed)
        fade_out(note, log_uniform(rng, 0.02, 0.2))
        add(out, at, note, gain(rng.normal(0, 3)))
        at += len(note)
        if rng.random() < 0.3:
            at += int(log_uniform(rng, 0.1, 1) * RATE)
    return out


def bass(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """Low notes, sampled or synthesised. A short window does not resolve their harmonics, so they resemble rumble.

    The network harms them most at the start of a pure, very low note, so sines and rests are frequent.
    """
    note_s, centre_hz = log_uniform(rng, 0.5, 12), log_uniform(rng, 30, 65)
    if rng.random() < 0.4:
        return sampled_bass(rng, recordings, length, note_s, centre_hz)
    return synthesised_notes(rng, length, note_s, centre_hz, sine_chance=0.6, rest_chance=0.6)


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


def diffuse(rng: Generator, x: Samples) -> Samples:
    """Returns reverberation without any direct sound, as from the far end of a hall."""
    length = int(log_uniform(rng, 0.3, 1.5) * RATE)
    response = white(rng, length) * np.exp(-7 * np.arange(length, dtype=np.float32) / length)
    size = scipy.fft.next_fast_len(len(x), real=True)
    wet: Samples = scipy.fft.irfft(scipy.fft.rfft(x, size) * scipy.fft.rfft(response, size), size)[: len(x)]
    return wet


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
    elif kind < 0.4:
        out = knocks(rng, length)
    else:
        out = scattered(rng, recordings.events, length)
    return with_reverb(rng, out, 1.0, 0.35)


def pitched_noise(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """Animals, alarms and power tools."""
    return with_reverb(rng, scattered(rng, recordings.pitched, length), 1.0, 0.3)


def hiss(rng: Generator, _: Recordings, length: int) -> Samples:
    return white(rng, length)
