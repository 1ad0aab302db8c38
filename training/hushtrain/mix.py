"""Mixes spectrograms from the pool, with random levels, equalisation and damage."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.ndimage import uniform_filter1d

from . import noises
from .framing import Framing
from .native import EMPTY, Floats
from .pool import SOUND_STEPS, SPEECH, Pool, PooledSound, Sound
from .synthesis import gain, log_uniform, smooth_noise


@dataclass
class Routing:
    """How a sound is added to one channel: the frame of the sound to start from, and its gain."""

    start: int
    gain: float


@njit(fastmath=True, cache=True)
def add_layer(out: Floats, bins: Floats, start: int, response: Floats, envelope: Floats) -> None:
    """Adds `bins` to `out`. Real and imaginary parts are interleaved. A negative `start` delays the sound."""
    for t in range(max(-start, 0), len(out)):
        row, source, level = out[t], bins[(start + t) % len(bins)], envelope[t]
        for k in range(len(row)):
            row[k] += level * response[k] * source[k]


class Mix:
    """One training example while its sounds are being added. `wanted` and `noise` have a spectrogram for each channel."""

    def __init__(self, pool: Pool, framing: Framing, steps: int, channels: int, keeps_tones: bool) -> None:
        """With `keeps_tones`, tones are wanted sound, so they are taken out of recorded noise."""
        self.pool = pool
        self.rng = pool.rng
        self.framing = framing
        self.keeps_tones = keeps_tones
        self.frames = steps * framing.stride
        self.hz = np.maximum(framing.bin_hz, 10)
        self.seconds = (np.arange(self.frames) * framing.hop_s).astype(np.float32)
        self.wanted = np.zeros((channels, self.frames, 2 * len(self.hz)), np.float32)
        self.noise = np.zeros(self.wanted.shape, np.float32)
        # The late reverberation that must be removed. It is empty if there is none.
        self.reverberation = EMPTY
        self.noise_balance = self.balance(0.7, 30)
        self.bandwidth = self.lowpass(0.35)
        self.envelope = self.fader()

    def balance(self, chance_of_centre: float, max_db: float) -> list[float]:
        """Returns a random gain for each channel. The louder channel has a gain of 1."""
        if len(self.wanted) == 1:
            return [1.0]
        db = self.rng.uniform(0, 2) if self.rng.random() < chance_of_centre else log_uniform(self.rng, 3, max_db)
        return [1.0, gain(-db)] if self.rng.random() < 0.5 else [gain(-db), 1.0]

    def lowpass(self, chance: float) -> Floats:
        if self.rng.random() > chance:
            return np.ones_like(self.hz)
        top_hz = self.rng.choice([3900, 5400, 7700, 7700, 7700, 10_700, 15_500]) * log_uniform(self.rng, 0.95, 1.04)
        db = np.maximum(
            np.minimum(1 - self.hz / top_hz, 0) * log_uniform(self.rng, 200, 2000), -self.rng.uniform(50, 130)
        )
        response: Floats = (10 ** (db / 20)).astype(np.float32)
        return response

    def fader(self) -> Floats:
        """Returns a gain envelope for the whole track. It is usually flat, or else has a mute, a fade or a step."""
        rng, kind, end_s = self.rng, self.rng.random(), self.seconds[-1]
        level = np.ones_like(self.seconds)
        start_s = rng.uniform(-0.2, 0.7) * end_s
        if kind < 0.1:
            level[(self.seconds > start_s) & (self.seconds < start_s + log_uniform(rng, 0.3, 4))] = log_uniform(
                rng, 1e-4, 0.1
            )
        elif kind < 0.14:
            level = np.minimum(self.seconds / log_uniform(rng, 0.1, 3) + 1e-3, 1) ** rng.choice([1, 2])
        elif kind < 0.17:
            level[self.seconds > start_s] = gain(rng.uniform(-12, 12))
        smooth: Floats = uniform_filter1d(level.astype(np.float32), 2 * self.framing.stride)
        return smooth

    def equaliser(self, depth_db: float, tilt_db: float = 0) -> Floats:
        octaves = np.log2(self.hz / 1000)
        knots = np.arange(-7, 6, self.rng.uniform(0.6, 2.5))
        db = np.interp(octaves, knots, self.rng.normal(0, depth_db * self.rng.random(), len(knots)))
        response: Floats = (10 ** ((db + tilt_db * octaves) / 20)).astype(np.float32)
        return response

    def highpass(self, hz: float, order: float) -> Floats:
        response: Floats = (1 / np.sqrt(1 + (hz / self.hz) ** (2 * order))).astype(np.float32)
        return response

    def scaled_response(self, pooled: PooledSound, db: float, response: Floats) -> Floats:
        """Returns a gain for each column of the sound's spectrogram, which gives it the level `db`."""
        response = response * self.bandwidth
        scale = gain(db) / np.sqrt((pooled.mean_power * response**2)[: self.framing.bins].mean() + 1e-20)
        return np.repeat((response * scale).astype(np.float32), 2)

    def add(self, out: Floats, bins: Floats, response: Floats, envelope: Floats, routings: list[Routing]) -> None:
        for channel, routing in zip(out, routings, strict=True):
            # The longer window's bins are valid only at the start of a step, so the sound must start on a step.
            start = routing.start - routing.start % self.framing.stride
            add_layer(channel, bins, start, response, (routing.gain * envelope * self.envelope).astype(np.float32))

    def add_unwanted(self, sound: Sound, db: float, response: Floats, envelope: Floats) -> None:
        pooled = self.pool.draw(sound, self.framing)
        if self.keeps_tones and sound in (noises.ambience, noises.events):
            pooled = pooled.without_tones
        self.add(self.noise, pooled.bins, self.scaled_response(pooled, db, response), envelope, self.noise_routings())

    def noise_routings(self) -> list[Routing]:
        """The noise in two channels is mostly independent, and sometimes the same."""
        start, length = self.random_start(), SOUND_STEPS * self.framing.stride
        offset = 0 if self.rng.random() < 0.2 else int(self.rng.integers(length // 8, length // 2))
        return [Routing(start + channel * offset, level) for channel, level in enumerate(self.noise_balance)]

    def random_start(self) -> int:
        return int(self.rng.integers(max(SOUND_STEPS * self.framing.stride - self.frames, 0) + 1))

    def add_wanted(
        self, sound: Sound, db: float, start: int, envelope: Floats | None = None, removes_room: bool = False
    ) -> Floats:
        """Returns the power that the sound has in each frame, relative to `db`. A negative `start` delays the sound."""
        rng = self.rng
        response = self.equaliser(5, rng.normal(0, 1)) * self.lowpass(0.08)
        if sound in SPEECH:
            response *= self.highpass(58, 6) * self.highpass(log_uniform(rng, 20, 160), 2)
        else:
            response *= self.highpass(20, 4)
        # A delay of one step makes a wide stereo image, and a long delay imitates a second player.
        delay = int(rng.choice([0, 1, 40], p=[0.7, 0.15, 0.15])) * self.framing.stride
        channels = rng.permutation(len(self.wanted))
        routings = [
            Routing(start - c * delay, level) for c, level in zip(channels, self.balance(0.55, 80), strict=True)
        ]
        pooled = self.pool.draw(sound, self.framing)
        response = self.scaled_response(pooled, db, response)
        envelope = np.ones_like(self.seconds) if envelope is None else envelope
        self.add(self.wanted, pooled.bins, response, envelope, routings)
        if pooled.late_bins is not None:
            if removes_room:
                self.reverberation = np.zeros_like(self.wanted)
            self.add(
                self.reverberation if removes_room else self.wanted, pooled.late_bins, response, envelope, routings
            )
        frames = start + np.arange(self.frames)
        return pooled.frame_levels.take(frames, mode="wrap") * (frames >= 0) * envelope**2

    def add_noise(
        self, sound: Sound, db: float, response: Floats, swing_db: float = 0, switch_chance: float = 0.06
    ) -> None:
        """The level varies by about `swing_db`. With the chance `switch_chance`, the noise starts or stops part of the way in."""
        rng = self.rng
        envelope = 10 ** (
            swing_db / 20 * smooth_noise(rng, self.frames, log_uniform(rng, 0.15, 3) / self.framing.hop_s)
        )
        if rng.random() < switch_chance:
            later = self.seconds > rng.uniform(0.1, 0.7) * self.seconds[-1]
            envelope[later == (rng.random() < 0.3)] *= gain(-rng.uniform(6, 40))
        self.add_unwanted(sound, db, response, envelope)

    def colour(self) -> Floats:
        """Returns the spectrum of hiss, room tone or ventilation: a slope that may level out at both ends."""
        rng = self.rng
        power = (1000 / np.maximum(self.hz, log_uniform(rng, 15, 300))) ** rng.uniform(-0.3, 2.3)
        power += log_uniform(rng, 1e-3, 1) * (rng.random() < 0.6)
        response: Floats = np.sqrt(power).astype(np.float32) * self.equaliser(6)
        return response

    def add_low_noise(self, sound: Sound, db: float) -> None:
        """Imitates wind, traffic and machines: unsteady noise that covers the lowest harmonics of a voice."""
        rng = self.rng
        centre_hz = log_uniform(rng, 90, 450)
        hump = self.highpass(centre_hz * rng.uniform(0.4, 1), rng.uniform(1, 3))
        hump /= np.sqrt(1 + (self.hz / centre_hz) ** rng.uniform(2, 6))
        response = (hump + log_uniform(rng, 0.003, 0.08)) * self.equaliser(7)
        flutter = smooth_noise(rng, self.frames, log_uniform(rng, 0.05, 0.3) / self.framing.hop_s) * log_uniform(
            rng, 0.5, 4
        )
        gusts = smooth_noise(rng, self.frames, log_uniform(rng, 0.3, 3) / self.framing.hop_s) * log_uniform(rng, 1, 6)
        envelope = (10 ** ((flutter + gusts) / 20)).astype(np.float32)
        self.add_unwanted(sound, db, response.astype(np.float32), envelope)

    def add_rumble(self, db: float) -> None:
        if self.rng.random() < 0.25:
            self.add_noise(noises.infrasound, db + self.rng.uniform(-3, 9), np.ones_like(self.hz))
        response = 1 / np.sqrt(1 + (self.hz / log_uniform(self.rng, 12, 90)) ** self.rng.uniform(3, 8))
        self.add_noise(noises.hiss, db, response.astype(np.float32), swing_db=log_uniform(self.rng, 0.3, 6))

    def scale(self, gains: Floats) -> None:
        for part in (self.wanted, self.noise, self.reverberation):
            if part.size:
                part *= gains

    def gate(self) -> None:
        level = uniform_filter1d((self.wanted[..., :400] ** 2).sum((0, 2)), 8 * self.framing.stride)
        is_open = level > level.mean() * log_uniform(self.rng, 0.01, 0.2)
        closed = log_uniform(self.rng, 0.003, 0.2)
        envelope = uniform_filter1d(np.where(is_open, 1, closed).astype(np.float32), 2 * self.framing.stride)
        self.scale(envelope[:, None])

    def add_codec_holes(self) -> None:
        """Imitates a codec at a low bit rate, which leaves holes in the upper bands."""
        bands = (self.hz / log_uniform(self.rng, 250, 900)).astype(int)
        kept = self.rng.random((self.frames // self.framing.stride, bands.max() + 1)) > self.rng.uniform(0.05, 0.5)
        kept[:, : bands[np.argmax(self.hz > log_uniform(self.rng, 1500, 6000))]] = True
        holes = np.where(kept, np.float32(1), np.float32(0.1))[:, np.repeat(bands, 2)].repeat(self.framing.stride, 0)
        self.scale(holes)

    def add_dither(self) -> None:
        """Unlike the other noises, dither continues through mutes and above the bandwidth of the example."""
        response = np.full(2 * len(self.hz), gain(-self.rng.uniform(55, 95)), np.float32)
        pooled = self.pool.draw(noises.hiss, self.framing)
        for channel in self.noise:
            add_layer(channel, pooled.bins, self.random_start(), response, np.ones_like(self.seconds))
