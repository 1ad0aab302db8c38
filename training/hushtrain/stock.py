"""A slowly renewed stock of spectrograms. Making a sound costs much more than mixing it, so each is used a few times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.ndimage import median_filter

from . import sounds
from .features import Floats
from .framing import LIVE, Framing, Spectrogram
from .recordings import RATE, Recordings, Samples

Sound = Callable[[Generator, Recordings, int], Samples]

# Steps of the recurrent layers (20 ms each) between two updates of the weights, and in a stocked sound.
CHUNK = 72
STOCK_STEPS = 7 * CHUNK
STOCK_SIZE = 16
WANTED = (sounds.speech, sounds.piece, sounds.ensemble, sounds.held_notes, sounds.bass)
# The chance that a sound is made anew rather than taken from stock.
RENEWAL: dict[Sound, float] = {
    sounds.speech: 0.3,
    sounds.piece: 0.3,
    sounds.held_notes: 0.4,
    sounds.bass: 0.5,
    sounds.ambience: 0.2,
    sounds.hiss: 0.01,
    sounds.babble: 0.05,
}
USUAL_RENEWAL = 0.14
# A sound for Live has four times the frames, so it is kept longer.
LIVE_RENEWAL = 0.5
# A bin whose mean power is more than this over the median of its neighbours holds a steady tone.
TONE_OVER_MEDIAN = 1.5
MEDIAN_BINS = 11


@dataclass
class Stocked:
    # Real and imaginary parts side by side.
    bins: Floats
    mean_power: Floats

    @cached_property
    def without_tones(self) -> Floats:
        """The frequency response that turns steady tones down to the level of the noise around them."""
        around = median_filter(self.mean_power, MEDIAN_BINS, mode="nearest")
        excess = np.maximum(self.mean_power / (TONE_OVER_MEDIAN * around), 1)
        response: Floats = (excess**-0.6).astype(np.float32)
        return response


class Stock:
    def __init__(self, recordings: Recordings, rng: Generator, always_renews: bool = False) -> None:
        self.recordings = recordings
        self.rng = rng
        self.always_renews = always_renews
        self.sounds: dict[tuple[Sound, Framing], list[Stocked]] = {}

    def take(self, sound: Sound, framing: Framing) -> Stocked:
        stocked = self.sounds.setdefault((sound, framing), [])
        renewal = RENEWAL.get(sound, USUAL_RENEWAL) * (LIVE_RENEWAL if framing is LIVE else 1)
        if self.always_renews and sound not in (sounds.hiss, sounds.babble):
            renewal = 1
        if len(stocked) < 2 or self.rng.random() < renewal:
            stocked.append(self.make(sound, framing))
            del stocked[:-STOCK_SIZE]
            return stocked[-1]
        return stocked[self.rng.integers(len(stocked))]

    def make(self, sound: Sound, framing: Framing) -> Stocked:
        frames, span = STOCK_STEPS * framing.stride, len(framing.window)
        samples = sound(self.rng, self.recordings, int((frames * framing.hop + span) * RATE / framing.rate) + 8)
        if framing.rate != RATE:
            samples = sounds.resampled(samples, RATE / framing.rate)
        if sound in WANTED:
            samples = np.concatenate([np.zeros(span - framing.hop, np.float32), samples])
        bins: Spectrogram = np.ascontiguousarray(framing.analyse(sounds.normalised(samples), frames))
        mean_power = (np.abs(bins[:: 2 * framing.stride]) ** 2).mean(0) + np.float32(1e-12)
        return Stocked(bins.view(np.float32), mean_power)
