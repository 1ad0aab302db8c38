"""A slowly renewed stock of spectrograms. Making a sound costs much more than mixing it, so each is used a few times."""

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

# Steps of the recurrent layers (20 ms each) between two updates of the weights, and in a stocked sound.
CHUNK = 72
STOCK_STEPS = 7 * CHUNK
STOCK_SIZE = 16
WANTED = (sounds.speech, sounds.piece, sounds.ensemble, sounds.held_notes, sounds.bass, sounds.orchestra)
# The chance that a sound is made anew rather than taken from stock.
RENEWAL: dict[Sound, float] = {
    sounds.speech: 0.3,
    sounds.piece: 0.3,
    sounds.held_notes: 0.4,
    sounds.bass: 0.5,
    sounds.orchestra: 0.25,
    sounds.ambience: 0.2,
    sounds.hiss: 0.01,
    sounds.babble: 0.05,
}
USUAL_RENEWAL = 0.14
# A sound for Live has four times the frames, so it is kept longer.
LIVE_RENEWAL = 0.5
# A bin holds a tone where its power over this many steps is this far over the geometric mean of the bins around it.
TONE_STEPS = 14
TONE_OVER_NOISE = 1.9
TONE_BINS = 13
# The tone raises that mean too, so it is turned down by more than its excess, for which this would be 0.5.
TONE_DEPTH = 0.75
# Lower down, peaks in recorded noise are engines and room modes and not music. They are flattened from the first of
# these frequencies up, and fully from the second.
TONE_RANGE_HZ = (110, 220)


@dataclass
class Stocked:
    # Real and imaginary parts side by side.
    bins: Floats
    mean_power: Floats
    bin_hz: Floats

    @cached_property
    def without_tones(self) -> "Stocked":
        """The same sound with its tones turned down to the noise around them. Recorded places often hold music."""
        bins = self.bins.view(np.complex64)
        frames = TONE_STEPS * len(bins) // STOCK_STEPS
        log_power = np.log(uniform_filter1d(bins.real**2 + bins.imag**2, frames, axis=0).clip(1e-20))
        excess = log_power - uniform_filter1d(log_power, TONE_BINS, axis=1) - np.float32(np.log(TONE_OVER_NOISE))
        excess = maximum_filter1d(np.maximum(excess, 0), 3, axis=0)
        depth = np.interp(self.bin_hz, TONE_RANGE_HZ, (0, TONE_DEPTH)).astype(np.float32)
        flattened = bins * np.exp(-depth * excess)
        mean_power = (np.abs(flattened[::2]) ** 2).mean(0) + np.float32(1e-12)
        return Stocked(flattened.view(np.float32), mean_power, self.bin_hz)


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
        return Stocked(bins.view(np.float32), mean_power, framing.bin_hz)
