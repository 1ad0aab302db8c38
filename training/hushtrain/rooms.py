"""Speech in measured and synthesised rooms, split into the early sound, which is wanted, and the late reverberation."""

import numpy as np
import scipy.fft
from numpy.random import Generator
from scipy.signal import oaconvolve

from . import sounds
from .recordings import RATE, Recordings, Samples
from .synthesis import fade_out, gain, log_uniform, resampled, white

# The early sound fades into the late reverberation over this time after the direct sound.
CROSSOVER_S = (0.035, 0.06)
MAX_RESPONSE_S = 1.4
MEASURED_CHANCE = 0.3
# The decay time of a synthesised room is set at these frequencies, and interpolated between them.
DECAY_HZ = np.array([125, 500, 2000, 6000, 16_000])


def synthesised_reflections(rng: Generator) -> Samples:
    """Noise that decays faster at high frequencies, and whose beginning is thinned out to single reflections."""
    decay_s = log_uniform(rng, 0.17, 1.4)
    length = scipy.fft.next_fast_len(int(min(1.2 * decay_s, MAX_RESPONSE_S) * RATE), real=True)
    t = np.arange(length, dtype=np.float32) / np.float32(RATE)
    density = np.maximum((t / np.float32(log_uniform(rng, 0.02, 0.12))) ** 2, np.float32(0.003))
    is_kept = (rng.random(length, np.float32) < density) & (t > log_uniform(rng, 0.001, 0.015))
    spectrum = scipy.fft.rfft(white(rng, length) * is_kept / np.sqrt(np.minimum(density, 1)))
    octaves = np.log2(np.maximum(scipy.fft.rfftfreq(length, 1 / RATE), 1))
    damping = 1 / np.sqrt(1 + (DECAY_HZ / log_uniform(rng, 3000, 14_000)) ** 2)
    decays_s = decay_s * damping * np.exp(rng.normal(0, 0.18, len(DECAY_HZ)))
    decays_s[0] *= rng.uniform(0.9, 1.4)
    # A talker radiates the bass in all directions and the treble forwards, so the reflections are duller than the voice.
    gains = (DECAY_HZ / 1000) ** -rng.uniform(0, 0.35)
    out = np.zeros(length, np.float32)
    for band, band_decay_s in zip(np.diag(gains), decays_s, strict=True):
        response = np.interp(octaves, np.log2(DECAY_HZ), band).astype(np.float32)
        out += scipy.fft.irfft(spectrum * response, length) * np.exp(np.float32(-6.9 / band_decay_s) * t)
    return out


def measured_reflections(rng: Generator, recordings: Recordings) -> Samples:
    """A measured response from its first strong peak on. A change of speed changes the size of the room."""
    response = recordings.rooms.draw(rng).astype(np.float32)
    start = int(np.argmax(np.abs(response) > 0.3 * np.abs(response).max()))
    response = resampled(response[start:], log_uniform(rng, 0.7, 1.3))[: int(MAX_RESPONSE_S * RATE)]
    fade_out(response, 0.05)
    return response


def in_room(rng: Generator, recordings: Recordings, dry: Samples) -> Samples:
    """Returns two rows: the early sound and the late reverberation."""
    is_measured = rng.random() < MEASURED_CHANCE
    response = measured_reflections(rng, recordings) if is_measured else synthesised_reflections(rng)
    # The level of the reflections is set in the range of speech, because their spectrum is not flat.
    speech_band = np.abs(scipy.fft.rfft(response, 1 << 17))[400:3000]
    response *= np.float32(gain(rng.triangular(-14, 3, 11)) / np.sqrt(np.mean(speech_band**2)))
    response[0] += 1
    t = np.arange(len(response)) / RATE
    late = response * np.interp(t, CROSSOVER_S, (0, 1)).astype(np.float32)
    early = (response - late)[: int(CROSSOVER_S[1] * RATE)]
    return np.stack([oaconvolve(dry, part)[: len(dry)] for part in (early, late)])


def speech_in_room(rng: Generator, recordings: Recordings, length: int) -> Samples:
    return in_room(rng, recordings, sounds.speech(rng, recordings, length))


def talk_in_room(rng: Generator, recordings: Recordings, length: int) -> Samples:
    return in_room(rng, recordings, sounds.talk(rng, recordings, length))
