"""Turns a mixture into a training example: the inputs of a model, and what its outputs are compared with."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from . import scenes, sounds
from .framing import (
    BODY_FEATURES,
    CELLS,
    CONDITIONS,
    FEATURES,
    FINE,
    FINE_44K,
    GROUP_CELLS,
    GROUPS,
    LIVE,
    STUDIO,
    STUDIO_44K,
    Framing,
    Source,
)
from .mix import Mix
from .native import ENGINE, Floats, call
from .pool import CHUNK, Pool
from .scenes import Scene, choose
from .synthesis import log_uniform


@dataclass(frozen=True)
class Distribution:
    """The weights of each Source, each framing, and each length of an example in chunks."""

    sources: dict[Source, float]
    framings: dict[Framing, float]
    lengths: dict[int, float]
    is_for_classifier: bool = False


FRAMINGS = {STUDIO: 0.57, STUDIO_44K: 0.08, FINE: 0.09, LIVE: 0.26}
# Short examples train cold starts, and long ones train the recurrent memory.
LENGTHS = {1: 12, 2: 24, 3: 22, 4: 16, 5: 10, 6: 6, 7: 8, 20: 2.0}
GENERAL = Distribution({Source.AUTO: 0.86, Source.MUSIC: 0.14}, FRAMINGS, LENGTHS)
VOICE = Distribution({Source.VOICE: 1}, FRAMINGS, LENGTHS)
LOOK_AHEAD = Distribution({Source.AUTO: 0.35, Source.VOICE: 0.55, Source.MUSIC: 0.1}, {FINE: 4, FINE_44K: 1}, LENGTHS)
CLASSIFIER = Distribution({Source.AUTO: 1}, FRAMINGS, {1: 14, 2: 30, 3: 26, 4: 16, 6: 10, 16: 4}, True)
# Bass is hardest to recognise with Live's short window, so this share of the bass examples is moved to Live.
EXTRA_LIVE_BASS = 0.5
# The gain at full reduction. Half of the examples have the usual value (-26 dB), and the others a value in the range.
USUAL_MIN_GAIN = 0.05
MIN_GAIN_RANGE = (0.001, 0.1)
# The noise PSD is the noise power averaged over this many steps.
NOISE_STEPS = 9


@dataclass
class Example:
    """The arrays are indexed by step and describe the first channel. The wanted sound has a mean power of 1."""

    # Features are indexed by group, and then by feature and cell.
    body_features: Floats
    # The features of the second channel, which the body also reads. In mono they equal `body_features`.
    other_features: Floats
    head_features: Floats
    # How far the head's frame is after the body's, in steps.
    staleness: Floats
    conditions: Floats
    floor_log2: Floats
    # For each cell: the wanted power, its real cross power with the unwanted sound, the unwanted power, the noise PSD.
    powers: Floats
    labels: Floats
    scene: Scene
    min_gain: float = USUAL_MIN_GAIN

    def __len__(self) -> int:
        return len(self.powers)


def random_example(pool: Pool, distribution: Distribution, channels: int) -> Example:
    rng = pool.rng
    framing, source = choose(rng, distribution.framings), choose(rng, distribution.sources)
    steps = choose(rng, distribution.lengths) * CHUNK
    if distribution.is_for_classifier:
        # Recorded places often hold music, which must not be labelled as noise.
        mix = Mix(pool, framing, steps, channels, keeps_tones=rng.random() < 0.7)
        scene = scenes.for_classifier(mix)
    else:
        wanted = choose(rng, scenes.WANTED[source])
        if wanted is sounds.bass and LIVE in distribution.framings and rng.random() < EXTRA_LIVE_BASS:
            framing = LIVE
        mix = Mix(pool, framing, steps, channels, keeps_tones=source != Source.VOICE)
        scene = scenes.for_network(mix, source, wanted)
    delays = rng.integers(framing.stride, size=steps)
    example = from_spectrograms((mix.wanted, mix.noise, mix.reverberation), framing, delays, source, scene)
    if rng.random() < 0.5:
        example.min_gain = log_uniform(rng, *MIN_GAIN_RANGE)
    return example


def from_spectrograms(
    parts: tuple[Floats, Floats, Floats], framing: Framing, delays: NDArray[np.int64], source: Source, scene: Scene
) -> Example:
    """`parts` are the wanted sound, the noise and the reverberation. The head's frames are `delays` after the body's."""
    steps = len(delays)
    body = np.empty((len(parts[0]), steps, GROUPS, BODY_FEATURES * GROUP_CELLS), np.float32)
    shapes = (GROUPS, len(FEATURES) * GROUP_CELLS), (len(CONDITIONS),), (CELLS,), (4, CELLS)
    head, conditions, floor_log2, powers = (np.empty((steps, *shape), np.float32) for shape in shapes)
    results = body, head, conditions, floor_log2, powers
    call(ENGINE, "hushbrush_example", framing.latency, framing.rate, source, *parts, delays, *results)
    powers[:, 3] = np.maximum(uniform_filter1d(powers[:, 3], NOISE_STEPS, axis=0), 0)
    return Example(
        body_features=body[0],
        other_features=body[-1],
        head_features=head,
        staleness=(delays / framing.stride).astype(np.float32),
        conditions=conditions,
        floor_log2=floor_log2,
        powers=powers,
        labels=np.zeros((steps, 2), np.float32) if scene.labels is None else scene.labels[:: framing.stride],
        scene=scene,
    )
