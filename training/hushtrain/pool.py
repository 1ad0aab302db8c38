"""A pool of spectrograms that is refreshed slowly.

Making a sound costs much more than mixing it, so each sound is used in several examples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from . import sounds
from .features import Floats
from .framing import LIVE, Framing, Spectrogram
from .recordings import RATE, Recordings, Samples

Sound = Callable[[Generator, Recordings, int], Samples]

# A step is one run of the recurrent layers (20 ms). A chunk is the steps between two updates of the weights.
CHUNK = 72
# The length of each sound in the pool.
SOUND_STEPS = 7 * CHUNK
# The pool holds this many sounds of each kind for each framing.
POOL_SIZE = 16
WANTED = (sounds.speech, sounds.recorded_music, sounds.ensemble, sounds.held_notes, sounds.bass, sounds.orchestra)
# The chance that a new sound is made instead of one being drawn from the pool.
REFRESH_CHANCES: dict[Sound, float] = {
    sounds.speech: 0.3,
    sounds.recorded_music: 0.3,
    sounds.held_notes: 0.4,
    sounds.bass: 0.5,
    sounds.orchestra: 0.25,
    sounds.ambience: 0.2,
    sounds.hiss: 0.01,
    sounds.babble: 0.05,
}
DEFAULT_REFRESH_CHANCE = 0.14
# A sound for Live has four times the frames, so it is kept longer.
LIVE_REFRESH_FACTOR = 0.5
# A bin holds a tone if its mean power over TONE_STEPS steps is TONE_OVER_NOISE times the geometric mean of the
# TONE_BINS bins around it.
TONE_STEPS = 14
TONE_OVER_NOISE = 1.9
TONE_BINS = 13
# A depth of 0.5 would remove exactly the measured excess. The tone also raises the mean of the bins around it, so
# it is turned down further.
TONE_DEPTH = 0.75
# At low frequencies, peaks in recorded noise come from engines and room modes, and stay in the noise. The removal of
# tones fades in over this range.
TONE_RANGE_HZ = (110, 220)


@dataclass
class PooledSound:
    # The real and imaginary parts are interleaved.
    bins: Floats
    mean_power: Floats
    bin_hz: Floats

    @cached_property
    def without_tones(self) -> "PooledSound":
        """The same sound with its tones turned down to the noise around them. Recorded places often hold music."""
        bins = self.bins.view(np.complex64)
        frames = TONE_STEPS * len(bins) // SOUND_STEPS
        log_power = np.log(uniform_filter1d(bins.real**2 + bins.imag**2, frames, axis=0).clip(1e-20))
        excess = log_power - uniform_filter1d(log_power, TONE_BINS, axis=1) - np.float32(np.log(TONE_OVER_NOISE))
        excess = maximum_filter1d(np.maximum(excess, 0), 3, axis=0)
        depth = np.interp(self.bin_hz, TONE_RANGE_HZ, (0, TONE_DEPTH)).astype(np.float32)
        flattened = bins * np.exp(-depth * excess)
        mean_power = (np.abs(flattened[::2]) ** 2).mean(0) + np.float32(1e-12)
        return PooledSound(flattened.view(np.float32), mean_power, self.bin_hz)


class Pool:
    def __init__(self, recordings: Recordings, rng: Generator, always_refreshes: bool = False) -> None:
        self.recordings = recordings
        self.rng = rng
        self.always_refreshes = always_refreshes
        self.sounds: dict[tuple[Sound, Framing], list[PooledSound]] = {}

    def draw(self, sound: Sound, framing: Framing) -> PooledSound:
        pooled = self.sounds.setdefault((sound, framing), [])
        refresh_chance = REFRESH_CHANCES.get(sound, DEFAULT_REFRESH_CHANCE) * (
            LIVE_REFRESH_FACTOR if framing is LIVE else 1
        )
        if self.always_refreshes and sound not in (sounds.hiss, sounds.babble):
            refresh_chance = 1
        if len(pooled) < 2 or self.rng.random() < refresh_chance:
            pooled.append(self.make(sound, framing))
            del pooled[:-POOL_SIZE]
            return pooled[-1]
        return pooled[self.rng.integers(len(pooled))]

    def make(self, sound: Sound, framing: Framing) -> PooledSound:
        frames, span = SOUND_STEPS * framing.stride, len(framing.window)
        samples = sound(self.rng, self.recordings, int((frames * framing.hop + span) * RATE / framing.rate) + 8)
        if framing.rate != RATE:
            samples = sounds.resampled(samples, RATE / framing.rate)
        if sound in WANTED:
            samples = np.concatenate([np.zeros(span - framing.hop, np.float32), samples])
        bins: Spectrogram = np.ascontiguousarray(framing.analyse(sounds.normalised(samples), frames))
        mean_power = (np.abs(bins[:: 2 * framing.stride]) ** 2).mean(0) + np.float32(1e-12)
        return PooledSound(bins.view(np.float32), mean_power, framing.bin_hz)
