"""A pool of spectrograms that is refreshed slowly.

Making a sound costs much more than mixing it, so each sound is used in several examples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from . import noises, rooms, sounds
from .framing import LIVE, Framing
from .native import Floats
from .recordings import RATE, Recordings, Samples
from .synthesis import resampled

# A sound in a room has two rows: the early sound and the late reverberation.
Sound = Callable[[Generator, Recordings, int], Samples]

# A step is one run of the recurrent layers (20 ms). A chunk is the steps between two updates of the weights.
CHUNK = 72
# The length of each sound in the pool.
SOUND_STEPS = 7 * CHUNK
# The pool holds this many sounds of each kind for each framing.
POOL_SIZE = 8
SPEECH: tuple[Sound, ...] = (sounds.speech, sounds.talk, rooms.speech_in_room, rooms.talk_in_room)
MUSIC: tuple[Sound, ...] = (
    sounds.recorded_music,
    sounds.ensemble,
    sounds.held_notes,
    sounds.bass,
    sounds.orchestra,
    sounds.singing,
    sounds.percussion,
)
# The chance that a new sound is made instead of one being drawn from the pool.
REFRESH_CHANCES: dict[Sound, float] = {
    sounds.speech: 0.5,
    sounds.talk: 0.5,
    rooms.speech_in_room: 0.35,
    rooms.talk_in_room: 0.3,
    sounds.recorded_music: 0.3,
    sounds.held_notes: 0.4,
    sounds.bass: 0.5,
    sounds.orchestra: 0.25,
    noises.ambience: 0.2,
    noises.buzz: 0.7,
    noises.whine: 0.5,
    noises.machine: 0.3,
    noises.events: 0.25,
    sounds.percussion: 0.4,
    noises.hiss: 0.01,
    noises.babble: 0.05,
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
    bin_hz: Floats
    # The late reverberation, if the sound is in a room.
    late_bins: Floats | None = None

    @cached_property
    def mean_power(self) -> Floats:
        """The mean power of each bin, from every second step."""
        rows = self.bins[:: 2 * len(self.bins) // SOUND_STEPS]
        return np.einsum("tk,tk->k", rows, rows).reshape(-1, 2).sum(1) / np.float32(len(rows)) + np.float32(1e-12)

    @cached_property
    def frame_levels(self) -> Floats:
        """The power of each frame, relative to the mean."""
        power = np.einsum("tk,tk->t", self.bins, self.bins)
        return power / (power.mean() + np.float32(1e-12))

    @cached_property
    def without_tones(self) -> "PooledSound":
        """The same sound with its tones turned down to the noise around them. Recorded places often hold music."""
        bins = self.bins.view(np.complex64)
        frames = TONE_STEPS * len(bins) // SOUND_STEPS
        log_power = np.log(uniform_filter1d(bins.real**2 + bins.imag**2, frames, axis=0).clip(1e-20))
        excess = log_power - uniform_filter1d(log_power, TONE_BINS, axis=1) - np.float32(np.log(TONE_OVER_NOISE))
        excess = maximum_filter1d(np.maximum(excess, 0), 3, axis=0)
        depth = np.interp(self.bin_hz, TONE_RANGE_HZ, (0, TONE_DEPTH)).astype(np.float32)
        return PooledSound((bins * np.exp(-depth * excess)).view(np.float32), self.bin_hz)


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
        if self.always_refreshes and sound not in (noises.hiss, noises.babble):
            refresh_chance = 1
        if len(pooled) < 2 or self.rng.random() < refresh_chance:
            pooled.append(self.make(sound, framing))
            del pooled[:-POOL_SIZE]
            return pooled[-1]
        return pooled[self.rng.integers(len(pooled))]

    def make(self, sound: Sound, framing: Framing) -> PooledSound:
        frames = SOUND_STEPS * framing.stride
        length = int((frames * framing.hop + framing.span) * RATE / framing.rate) + 8
        rows = np.atleast_2d(sound(self.rng, self.recordings, length))
        scale = np.float32(1 / (np.sqrt(rows[0] @ rows[0] / length) + 1e-9))
        # A wanted sound begins after silence, so that an example can hold its very start.
        silence = np.zeros(framing.span - framing.hop if sound in SPEECH + MUSIC else 0, np.float32)
        spectrograms = []
        for row in rows:
            samples = row if framing.rate == RATE else resampled(row, RATE / framing.rate)
            spectrograms.append(framing.analyse(np.concatenate([silence, scale * samples]), frames))
        return PooledSound(spectrograms[0], framing.bin_hz, *spectrograms[1:])
