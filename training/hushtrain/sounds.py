"""One function for each kind of wanted sound. Each returns randomly varied recordings or synthesised sound."""

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt

from .recordings import RATE, RENDERED_BASS_HZ, Recordings, Samples
from .singing import song
from .synthesis import (
    add,
    diffuse,
    excerpt,
    fade_out,
    gain,
    harmonic,
    log_uniform,
    noise_bursts,
    normalised,
    resampled,
    smooth_noise,
    timbre,
    white,
    with_reverb,
)

# This is A0, the lowest note of a piano.
LOWEST_NOTE_HZ = 27.5


def laughter(rng: Generator, voice: Samples) -> Samples:
    """Cuts a voice into short, regular bursts, each with a little breath."""
    phase = np.cumsum(rng.uniform(4, 6.5) * (1 + 0.1 * smooth_noise(rng, len(voice), RATE))) / RATE % 1
    bursts = (np.minimum(phase / 0.08, 1) * np.exp(-phase * rng.uniform(2, 6))).astype(np.float32)
    breath = sosfilt(butter(1, [600, 3500], "band", fs=RATE, output="sos"), white(rng, len(voice)))
    return normalised((voice + gain(rng.uniform(-25, -3)) * breath.astype(np.float32)) * bursts)


def sung_phrase(rng: Generator, recordings: Recordings, length: int) -> Samples:
    if rng.random() < 0.6:
        return song(rng, recordings, length)
    return excerpt(rng, recordings.singing, length, log_uniform(rng, 0.8, 1.22))


def phrase(rng: Generator, recordings: Recordings, length: int, singing_chance: float) -> Samples:
    """Singing, or else mostly talk, and sometimes a shout or laughter."""
    if rng.random() < singing_chance:
        return sung_phrase(rng, recordings, length)
    speed = log_uniform(rng, 0.8, 1.22) if rng.random() < 0.6 else log_uniform(rng, 0.95, 1.05)
    kind = rng.random()
    if kind < 0.035:
        return excerpt(rng, recordings.expressive, min(length, 5 * RATE), speed)
    if kind < 0.055:
        voices = recordings.expressive if rng.random() < 0.5 else recordings.singing
        return laughter(rng, excerpt(rng, voices, min(length, 2 * RATE), speed))
    return excerpt(rng, recordings.speech, length, speed)


def phrases(rng: Generator, recordings: Recordings, length: int, singing_chance: float) -> Samples:
    out, at = np.zeros(length, np.float32), 0
    ramp = np.linspace(0, 1, 1200, dtype=np.float32)
    while at < length - RATE // 4:
        spoken = phrase(rng, recordings, min(int(rng.uniform(2.5, 11) * RATE), length - at), singing_chance)
        spoken[: len(ramp)] *= ramp
        spoken[-len(ramp) :] *= ramp[::-1]
        add(out, at, spoken, gain(rng.normal(0, 2)))
        at += len(spoken) + int(log_uniform(rng, 0.05, 2) * RATE)
    return out


def speech(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """Everything that Voice must keep."""
    return phrases(rng, recordings, length, singing_chance=0.06)


def talk(rng: Generator, recordings: Recordings, length: int) -> Samples:
    return phrases(rng, recordings, length, singing_chance=0)


def singing(rng: Generator, recordings: Recordings, length: int) -> Samples:
    return with_reverb(rng, phrases(rng, recordings, length, singing_chance=1), 2.5, 0.5)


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


def percussion(rng: Generator, recordings: Recordings, length: int) -> Samples:
    """Hand drums and other struck instruments: a few short strokes, recorded or with a gliding pitch, on a beat."""
    strokes = []
    for _ in range(rng.integers(2, 6)):
        t = np.arange(int(log_uniform(rng, 0.15, 0.9) * RATE), dtype=np.float32) / np.float32(RATE)
        if rng.random() < 0.3:
            hz = log_uniform(rng, 60, 400) * (
                1 + rng.uniform(-0.2, 0.4) * np.exp(-t[::48] / log_uniform(rng, 0.02, 0.2))
            )
            stroke = harmonic(rng, timbre(rng, int(rng.integers(1, 9)), 2), hz, np.ones_like(hz), 48)
            add(stroke, 0, white(rng, 400), log_uniform(rng, 0.1, 1))
        elif rng.random() < 0.5:
            stroke = recordings.rendered.draw(rng)[: len(t)].astype(np.float32)
        else:
            stroke = excerpt(rng, recordings.notes, len(t), log_uniform(rng, 0.6, 1.4))
        strokes.append(normalised(stroke * np.exp(-5 * t[: len(stroke)] / t[-1])))
    out, at, beat_s = np.zeros(length, np.float32), 0, log_uniform(rng, 0.08, 0.3)
    while at < length:
        add(out, at, strokes[rng.integers(len(strokes))], gain(rng.normal(0, 4)))
        at += int(beat_s * rng.choice([1, 1, 2, 2, 3]) * rng.uniform(0.95, 1.05) * RATE)
    return with_reverb(rng, out, 1.5, 0.5)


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
