"""Training examples, which are mixtures of wanted sound and noise.

This module defines which sounds are wanted and which are noise for each value of Source, and how often each occurs.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from . import sounds
from .analysis import analyse, compare_channels
from .features import STARTUP_S, Floats
from .framing import FINE, FINE_44K, LIVE, STUDIO, STUDIO_44K, Framing
from .mix import Mix, cell_powers
from .pool import CHUNK, WANTED, Pool, Sound
from .sounds import log_uniform

T = TypeVar("T")


class Source(IntEnum):
    AUTO = 0
    VOICE = 1
    MUSIC = 2


CONDITIONS = ("auto", "voice", "music", "live", "startup")


@dataclass(frozen=True)
class Distribution:
    """The chances of each Source and each framing."""

    sources: dict[Source, float]
    framings: dict[Framing, float]


ALL_FRAMINGS = {STUDIO: 0.57, STUDIO_44K: 0.08, FINE: 0.09, LIVE: 0.26}
GENERAL = Distribution({Source.AUTO: 0.88, Source.MUSIC: 0.12}, ALL_FRAMINGS)
VOICE = Distribution({Source.VOICE: 1}, ALL_FRAMINGS)
LOOK_AHEAD = Distribution({Source.AUTO: 0.45, Source.VOICE: 0.45, Source.MUSIC: 0.1}, {FINE: 0.8, FINE_44K: 0.2})

SPEECH = WANTED.index(sounds.speech)
# The chance of each of WANTED.
WANTED_CHANCES = {
    Source.AUTO: (0.46, 0.14, 0.04, 0.1, 0.11, 0.15),
    Source.VOICE: (1, 0, 0, 0, 0, 0),
    Source.MUSIC: (0.1, 0.3, 0.1, 0.22, 0.08, 0.2),
}
# Bass is hardest to recognise with Live's short window, so this share of the bass examples is moved to Live.
EXTRA_LIVE_BASS = 0.5
# The weight of each kind of changing noise. Only Voice removes sound that has a pitch.
CHANGING_NOISE: dict[Source, dict[Sound, float]] = {
    Source.AUTO: {sounds.ambience: 54, sounds.babble: 18, sounds.hiss: 22, sounds.events: 6},
    Source.VOICE: {
        sounds.ambience: 38,
        sounds.babble: 14,
        sounds.hiss: 14,
        sounds.events: 20,
        sounds.pitched_noise: 5,
        sounds.whine: 7,
        sounds.recorded_music: 2,
    },
}


@dataclass
class Example:
    """The arrays are indexed by step and describe the first channel. The wanted sound has a mean power of 1."""

    body_features: Floats
    # The features of the second channel, which the body also reads. In mono they equal `body_features`.
    other_features: Floats
    head_features: Floats
    # How far the head's frame is after the body's, in steps.
    staleness: Floats
    conditions: Floats
    floor_log2: Floats
    # For each cell: the noisy power, the wanted power, their real cross power, and the noise PSD.
    powers: Floats
    # An index into WANTED.
    kind: int

    def __len__(self) -> int:
        return len(self.powers)


def choose(rng: Generator, weights: dict[T, float]) -> T:
    chances = np.array(list(weights.values()), float)
    return list(weights)[rng.choice(len(weights), p=chances / chances.sum())]


def add_steady_noise(mix: Mix, db: float, source: Source) -> None:
    rng, kind = mix.rng, mix.rng.random()
    if kind < 0.3 and source == Source.VOICE:
        mix.add_noise(sounds.hum if kind < 0.2 else sounds.whine, db, mix.equaliser(4), switch_chance=0.12)
        db -= rng.uniform(0, 28)
    if kind > 0.8:
        mix.add_noise(sounds.ambience, db - rng.uniform(0, 8), mix.equaliser(6))
    mix.add_noise(sounds.hiss, db, mix.colour())


def add_changing_noise(mix: Mix, db: float, source: Source) -> None:
    rng = mix.rng
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3])):
        sound = choose(rng, CHANGING_NOISE[source])
        if sound in (sounds.ambience, sounds.hiss) and rng.random() < 0.4:
            mix.add_low_noise(sound, db)
        elif sound is sounds.hiss:
            mix.add_noise(sound, db, mix.colour(), swing_db=rng.uniform(1, 7))
        else:
            response = mix.equaliser(7, rng.normal(-0.5, 1.5))
            mix.add_noise(sound, db - 8 * (sound is sounds.recorded_music), response, swing_db=log_uniform(rng, 0.1, 3))
        db -= rng.uniform(0, 9)
    if rng.random() < 0.6:
        mix.add_noise(sounds.hiss, db - rng.uniform(-4, 24), mix.colour())


def add_wanted(mix: Mix, wanted: Sound, source: Source) -> None:
    rng = mix.rng
    start = mix.random_start()
    if rng.random() < 0.33 and mix.frames > 2 * CHUNK * mix.framing.stride:
        start = -int(log_uniform(rng, 0.2, 2.2) / mix.framing.hop_s)
    if rng.random() < 0.15:
        start = -int(log_uniform(rng, 0.01, 0.6) / mix.framing.hop_s)
    if rng.random() > 0.03:
        mix.add_wanted(wanted, 0, start)
    if source != Source.VOICE and rng.random() < 0.04:
        mix.add_wanted(WANTED[rng.integers(len(WANTED))], -rng.uniform(0, 12), mix.random_start())


def compose(mix: Mix, wanted: Sound, source: Source) -> None:
    rng, is_speech = mix.rng, wanted is sounds.speech
    add_wanted(mix, wanted, source)
    if is_speech:
        noise_db = -rng.uniform(-1, 21) if rng.random() < 0.85 else -rng.uniform(21, 50)
    elif rng.random() < (0.35 if wanted in (sounds.held_notes, sounds.bass, sounds.orchestra) else 0.62):
        noise_db = -rng.uniform(6, 28)
    else:
        noise_db = -rng.uniform(28, 80)
    if is_speech and source != Source.MUSIC and rng.random() < 0.75:
        add_changing_noise(mix, noise_db, source)
    else:
        add_steady_noise(mix, noise_db, source)
    if rng.random() < (0.3 if is_speech else 0.06):
        mix.add_rumble(noise_db + rng.uniform(-15, 6 if is_speech else 0))
    if rng.random() < 0.04:
        mix.gate()
    if rng.random() < 0.04:
        mix.add_codec_holes()
    if mix.envelope.min() < 0.1 and rng.random() < 0.7:
        mix.add_dither()


def conditions_for(source: Source, framing: Framing, steps: int) -> Floats:
    conditions = np.zeros((steps, len(CONDITIONS)), np.float32)
    conditions[:, source] = 1
    conditions[:, CONDITIONS.index("live")] = framing is LIVE
    conditions[:, CONDITIONS.index("startup")] = np.exp(-np.arange(steps) * framing.stride * framing.hop_s / STARTUP_S)
    return conditions


def random_example(pool: Pool, distribution: Distribution, chunks: int, channels: int) -> Example:
    rng = pool.rng
    framing, source = choose(rng, distribution.framings), choose(rng, distribution.sources)
    kind = int(rng.choice(len(WANTED), p=WANTED_CHANCES[source]))
    if WANTED[kind] is sounds.bass and LIVE in distribution.framings and rng.random() < EXTRA_LIVE_BASS:
        framing = LIVE
    steps = chunks * CHUNK
    mix = Mix(pool, framing, steps, channels, keeps_tones=source != Source.VOICE)
    compose(mix, WANTED[kind], source)
    return example_from_spectrograms(
        mix.wanted, mix.noise, framing, rng.integers(framing.stride, size=steps), source, kind
    )


def example_from_spectrograms(
    wanted: Floats, noise: Floats, framing: Framing, delays: NDArray[np.int64], source: Source, kind: int
) -> Example:
    """`wanted` and `noise` have a spectrogram for each channel. The head's frames are `delays` after the body's."""
    steps, stride = len(delays), framing.stride
    powers, inputs = [], []
    for channel_wanted, channel_noise in zip(wanted, noise, strict=True):
        powers.append(cell_powers(channel_wanted, channel_noise, framing.ranges))
        phase_bins = framing.phase_bins(channel_wanted) + framing.phase_bins(channel_noise)
        inputs.append(analyse(phase_bins, powers[-1][0], framing, delays))
    compare_channels(inputs[0], inputs[-1])

    targets = powers[0][:, np.arange(steps) * stride + delays]
    targets[3] = uniform_filter1d(targets[3], 9, axis=0)
    return Example(
        body_features=inputs[0].body_features,
        other_features=inputs[-1].body_features,
        head_features=inputs[0].head_features,
        staleness=(delays / stride).astype(np.float32),
        conditions=conditions_for(source, framing, steps),
        floor_log2=inputs[0].floor_log2,
        powers=targets.swapaxes(0, 1),
        kind=kind,
    )
