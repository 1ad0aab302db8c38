"""Noisy scenes, mixed afresh from a slowly renewed stock of spectrograms."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from . import sounds
from .features import FEATURES, YOUTH_S, Floats, describe
from .framing import CELLS, FINE, LIVE, STUDIO, STUDIO_44K, Framing, Spectrogram
from .recordings import RATE, Recordings, Samples
from .sounds import between, gain, wander

Sound = Callable[[Generator, Recordings, int], Samples]

# Steps of the recurrent layers (20 ms each) between two updates of the weights, and in a stocked sound.
CHUNK = 72
STOCK_STEPS = 7 * CHUNK
STOCK_SIZE = 24
# The chance that a sound is made anew rather than taken from stock. Making costs more than mixing.
RENEWAL: dict[Sound, float] = {sounds.speech: 0.3, sounds.music: 0.3, sounds.hiss: 0.02, sounds.babble: 0.06}
USUAL_RENEWAL = 0.12
# A live sound costs four times the frames, so it is kept longer.
LIVE_RENEWAL = 0.6
FRAMINGS = (STUDIO, STUDIO_44K, FINE, LIVE)
FRAMING_CHANCES = (0.6, 0.1, 0.06, 0.24)


class Source(IntEnum):
    AUTO = 0
    VOICE = 1
    MUSIC = 2


CONDITIONS = ("auto", "voice", "music", "live", "youth")


@dataclass
class Scene:
    """All are by step. Powers are relative to that of the wanted sound."""

    body_features: Floats
    # The head is trained on one of each step's frames, which in `live` may be later than the body's.
    head_features: Floats
    staleness: Floats
    conditions: Floats
    log_floor: Floats
    # For each cell: the noisy power, the wanted power, their real cross power, and the noise PSD.
    powers: Floats
    is_speech: bool

    def __len__(self) -> int:
        return len(self.powers)


@njit(fastmath=True, cache=True)
def add_layer(out: Floats, bins: Floats, start: int, response: Floats, envelope: Floats) -> None:
    """On real and imaginary parts side by side. Before `bins` begins there is silence."""
    for t in range(max(-start, 0), len(out)):
        row, source, level = out[t], bins[(start + t) % len(bins)], envelope[t]
        for k in range(len(row)):
            row[k] += level * response[k] * source[k]


@njit(fastmath=True, cache=True)
def cell_powers(wanted: Floats, noise: Floats, ranges: NDArray[np.int64]) -> Floats:
    """Noisy, wanted, cross and noise power."""
    out = np.empty((4, len(wanted), CELLS), np.float32)
    for t in range(len(wanted)):
        s, n = wanted[t], noise[t]
        for cell in range(CELLS):
            ss = sn = nn = np.float32(0)
            first, end = np.uint32(2 * ranges[cell, 0]), np.uint32(2 * ranges[cell, 1])
            for k in range(first, end):
                ss += s[k] * s[k]
                sn += s[k] * n[k]
                nn += n[k] * n[k]
            scale = np.float32(2) / np.float32(end - first)
            out[0, t, cell] = scale * max(ss + sn + sn + nn, np.float32(0))
            out[1, t, cell] = scale * ss
            out[2, t, cell] = scale * (ss + sn)
            out[3, t, cell] = scale * nn
    return out


@dataclass
class Stocked:
    bins: Floats
    mean_power: Floats


class Stock:
    def __init__(self, recordings: Recordings, rng: Generator) -> None:
        self.recordings = recordings
        self.rng = rng
        self.shelves: dict[tuple[Sound, Framing], list[Stocked]] = {}

    def take(self, sound: Sound, framing: Framing) -> Stocked:
        shelf = self.shelves.setdefault((sound, framing), [])
        renewal = RENEWAL.get(sound, USUAL_RENEWAL) * (LIVE_RENEWAL if framing is LIVE else 1)
        if len(shelf) < 2 or self.rng.random() < renewal:
            shelf.append(self.make(sound, framing))
            del shelf[:-STOCK_SIZE]
            return shelf[-1]
        return shelf[self.rng.integers(len(shelf))]

    def make(self, sound: Sound, framing: Framing) -> Stocked:
        frames, span = STOCK_STEPS * framing.stride, len(framing.window)
        speed = RATE / framing.rate
        samples = sound(self.rng, self.recordings, int((frames * framing.hop + span) * speed) + 8)
        if speed != 1:
            samples = sounds.resampled(samples, speed)
        if sound in (sounds.speech, sounds.music):
            samples = np.concatenate([np.zeros(span - framing.hop, np.float32), samples])
        bins: Spectrogram = np.ascontiguousarray(framing.analyse(sounds.normalised(samples), frames))
        return Stocked(bins.view(np.float32), (np.abs(bins[:: 2 * framing.stride]) ** 2).mean(0) + np.float32(1e-12))


class Mix:
    """One scene while its layers are added."""

    def __init__(self, stock: Stock, framing: Framing, steps: int) -> None:
        self.stock = stock
        self.rng = stock.rng
        self.framing = framing
        self.frames = steps * framing.stride
        self.hz = np.maximum(framing.bin_hz, 10)
        self.seconds = (np.arange(self.frames) * framing.hop_s).astype(np.float32)
        self.wanted = np.zeros((self.frames, 2 * len(self.hz)), np.float32)
        self.noise = np.zeros_like(self.wanted)
        self.bandwidth = self.lowpass(0.35)
        self.envelope = self.fader()

    def lowpass(self, chance: float) -> Floats:
        if self.rng.random() > chance:
            return np.ones_like(self.hz)
        top_hz = self.rng.choice([3900, 5400, 7700, 7700, 7700, 10_700, 15_500]) * between(self.rng, 0.95, 1.04)
        db = np.maximum(np.minimum(1 - self.hz / top_hz, 0) * between(self.rng, 200, 2000), -self.rng.uniform(50, 130))
        response: Floats = (10 ** (db / 20)).astype(np.float32)
        return response

    def fader(self) -> Floats:
        """What happened to the whole track upstream: mostly nothing, else a mute, a fade or a step."""
        rng, kind, end_s = self.rng, self.rng.random(), self.seconds[-1]
        level = np.ones_like(self.seconds)
        start_s = rng.uniform(-0.2, 0.7) * end_s
        if kind < 0.1:
            level[(self.seconds > start_s) & (self.seconds < start_s + between(rng, 0.3, 4))] = between(rng, 1e-4, 0.1)
        elif kind < 0.14:
            level = np.minimum(self.seconds / between(rng, 0.1, 3) + 1e-3, 1) ** rng.choice([1, 2])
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

    def add(self, out: Floats, sound: Sound, db: float, response: Floats, start: int, envelope: Floats) -> None:
        stocked = self.stock.take(sound, self.framing)
        response = response * self.bandwidth
        scale = gain(db) / np.sqrt((stocked.mean_power * response**2).mean() + 1e-20)
        scaled = np.repeat((response * scale).astype(np.float32), 2)
        add_layer(out, stocked.bins, start, scaled, (envelope * self.envelope).astype(np.float32))

    def anywhere(self) -> int:
        return int(self.rng.integers(STOCK_STEPS * self.framing.stride - self.frames + 1))

    def add_wanted(self, sound: Sound, db: float, start: int) -> None:
        rng = self.rng
        response = self.equaliser(5, rng.normal(0, 1)) * self.lowpass(0.08)
        if sound is sounds.speech:
            response *= self.highpass(58, 6) * self.highpass(between(rng, 20, 160), 2)
        else:
            response *= self.highpass(28, 4)
        self.add(self.wanted, sound, db, response, start, np.ones_like(self.seconds))

    def add_noise(self, sound: Sound, db: float, response: Floats, swing_db: float = 0, late: float = 0.06) -> None:
        rng = self.rng
        envelope = 10 ** (swing_db / 20 * wander(rng, self.frames, between(rng, 0.15, 3) / self.framing.hop_s))
        if rng.random() < late:
            later = self.seconds > rng.uniform(0.1, 0.7) * self.seconds[-1]
            envelope[later == (rng.random() < 0.3)] *= gain(-rng.uniform(6, 40))
        self.add(self.noise, sound, db, response, self.anywhere(), envelope)

    def colour(self) -> Floats:
        """Hiss, room tone or ventilation: a slope that may level out at both ends."""
        rng = self.rng
        power = (1000 / np.maximum(self.hz, between(rng, 15, 300))) ** rng.uniform(-0.3, 2.3)
        power += between(rng, 1e-3, 1) * (rng.random() < 0.6)
        response: Floats = np.sqrt(power).astype(np.float32) * self.equaliser(6)
        return response

    def add_steady_noise(self, db: float) -> None:
        rng, kind = self.rng, self.rng.random()
        if kind < 0.25:
            self.add_noise(sounds.hum, db, self.equaliser(4), late=0.12)
            db -= rng.uniform(0, 28)
        if kind > 0.8:
            self.add_noise(sounds.ambience, db - rng.uniform(0, 8), self.equaliser(6))
        self.add_noise(sounds.hiss, db, self.colour())

    def add_changing_noise(self, db: float, source: Source) -> None:
        rng = self.rng
        kinds: list[Sound] = [sounds.ambience, sounds.babble, sounds.hiss, sounds.events, sounds.whine, sounds.music]
        chances = np.array([32, 20, 20, 22, 10, 3] if source == Source.VOICE else [40, 24, 24, 12, 0, 0])
        for _ in range(rng.choice([1, 1, 2, 2, 3])):
            sound = kinds[rng.choice(len(kinds), p=chances / chances.sum())]
            if sound in (sounds.ambience, sounds.hiss) and rng.random() < 0.5:
                self.add_low_noise(sound, db)
            elif sound is sounds.hiss:
                self.add_noise(sound, db, self.colour(), swing_db=rng.uniform(1, 7))
            else:
                response = self.equaliser(7, rng.normal(-0.7, 1.5))
                self.add_noise(sound, db - 8 * (sound is sounds.music), response, swing_db=between(rng, 0.1, 3))
            db -= rng.uniform(0, 9)
        if rng.random() < 0.7:
            self.add_noise(sounds.hiss, db - rng.uniform(-4, 20), self.colour())

    def add_low_noise(self, sound: Sound, db: float) -> None:
        """Wind, traffic and machines: unsteady, and right on the lowest harmonics of a voice."""
        rng = self.rng
        centre_hz = between(rng, 90, 450)
        hump = self.highpass(centre_hz * rng.uniform(0.4, 1), rng.uniform(1, 3))
        hump /= np.sqrt(1 + (self.hz / centre_hz) ** rng.uniform(2, 6))
        response = (hump + between(rng, 0.003, 0.08)) * self.equaliser(7)
        flutter = wander(rng, self.frames, between(rng, 0.05, 0.3) / self.framing.hop_s) * between(rng, 0.5, 4)
        gusts = wander(rng, self.frames, between(rng, 0.3, 3) / self.framing.hop_s) * between(rng, 1, 6)
        envelope = (10 ** ((flutter + gusts) / 20)).astype(np.float32)
        self.add(self.noise, sound, db, response.astype(np.float32), self.anywhere(), envelope)

    def add_rumble(self, db: float) -> None:
        response = 1 / np.sqrt(1 + (self.hz / between(self.rng, 12, 90)) ** self.rng.uniform(3, 8))
        self.add_noise(sounds.hiss, db, response.astype(np.float32), swing_db=between(self.rng, 0.3, 6))

    def gate(self) -> None:
        level = uniform_filter1d((self.wanted[:, :400] ** 2).sum(1), 8 * self.framing.stride)
        is_open = level > level.mean() * between(self.rng, 0.01, 0.2)
        closed = between(self.rng, 0.003, 0.2)
        envelope = uniform_filter1d(np.where(is_open, 1, closed).astype(np.float32), 2 * self.framing.stride)
        self.wanted *= envelope[:, None]
        self.noise *= envelope[:, None]

    def compress(self) -> None:
        """A codec short of bits leaves holes in its upper bands."""
        bands = (self.hz / between(self.rng, 250, 900)).astype(int)
        kept = self.rng.random((self.frames // self.framing.stride, bands[-1] + 1)) > self.rng.uniform(0.05, 0.5)
        kept[:, : bands[np.searchsorted(self.hz, between(self.rng, 1500, 6000))]] = True
        holes = np.where(kept, np.float32(1), np.float32(0.1))[:, np.repeat(bands, 2)].repeat(self.framing.stride, 0)
        self.wanted *= holes
        self.noise *= holes

    def add_dither(self) -> None:
        """Unlike all else, it is there through mutes and above the bandwidth."""
        response = np.full(2 * len(self.hz), gain(-self.rng.uniform(55, 95)), np.float32)
        stocked = self.stock.take(sounds.hiss, self.framing)
        add_layer(self.noise, stocked.bins, self.anywhere(), response, np.ones_like(self.seconds))


def compose(mix: Mix, source: Source, is_speech: bool) -> None:
    rng = mix.rng
    lead_in = rng.random() < 0.33 and mix.frames > 2 * CHUNK * mix.framing.stride
    start = -int(between(rng, 0.2, 2.2) / mix.framing.hop_s) if lead_in else mix.anywhere()
    if rng.random() < 0.15:
        start = -int(between(rng, 0.01, 0.6) / mix.framing.hop_s)
    if rng.random() > 0.03:
        mix.add_wanted(sounds.speech if is_speech else sounds.music, 0, start)
    if source != Source.VOICE and rng.random() < 0.04:
        mix.add_wanted(sounds.music if is_speech else sounds.speech, -rng.uniform(0, 12), mix.anywhere())

    if is_speech:
        noise_db = -rng.uniform(-1, 21) if rng.random() < 0.88 else -rng.uniform(21, 50)
    else:
        noise_db = -rng.uniform(5, 28) if rng.random() < 0.62 else -rng.uniform(28, 85)
    if is_speech and source != Source.MUSIC and rng.random() < 0.75:
        mix.add_changing_noise(noise_db, source)
    else:
        mix.add_steady_noise(noise_db)
    if rng.random() < (0.35 if is_speech else 0.1):
        mix.add_rumble(noise_db + rng.uniform(-15, 6))
    if rng.random() < 0.04:
        mix.gate()
    if rng.random() < 0.04:
        mix.compress()
    if mix.envelope.min() < 0.1 and rng.random() < 0.7:
        mix.add_dither()


def mix_scene(stock: Stock, chunks: int) -> Scene:
    rng = stock.rng
    framing = FRAMINGS[rng.choice(len(FRAMINGS), p=FRAMING_CHANCES)]
    source = Source(rng.choice(3, p=[0.62, 0.3, 0.08]))
    is_speech = rng.random() < (0.48, 1.0, 0.15)[source]
    steps, stride = chunks * CHUNK, framing.stride
    mix = Mix(stock, framing, steps)
    compose(mix, source, is_speech)

    powers = cell_powers(mix.wanted, mix.noise, framing.ranges)
    body_frames = np.arange(steps) * stride
    delays = rng.integers(stride, size=steps)
    head_frames = body_frames + delays
    described = np.union1d(body_frames, head_frames)
    slots = np.full(mix.frames, -1)
    slots[described] = np.arange(len(described))
    features = np.empty((len(described), FEATURES, CELLS), np.float32)
    log_floor = np.empty((len(described), CELLS), np.float32)
    describe(powers[0], framing.hop_s, slots, features, log_floor)

    powers = powers[:, head_frames]
    powers[3] = uniform_filter1d(powers[3], 9, axis=0)
    conditions = np.zeros((steps, len(CONDITIONS)), np.float32)
    conditions[:, source] = 1
    conditions[:, 3] = framing is LIVE
    conditions[:, 4] = np.exp(-mix.seconds[body_frames] / YOUTH_S)
    return Scene(
        body_features=features[slots[body_frames]],
        head_features=features[slots[head_frames]],
        staleness=(delays / stride).astype(np.float32),
        conditions=conditions,
        log_floor=log_floor[slots[head_frames]],
        powers=powers.swapaxes(0, 1),
        is_speech=is_speech,
    )
