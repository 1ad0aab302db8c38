"""Composes the mixtures that the networks and the classifier are trained on.

This module defines which sounds are wanted and which are noise for each value of Source, and how often each occurs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from . import noises, rooms, sounds
from .framing import Source
from .mix import Mix
from .native import Floats
from .pool import CHUNK, MUSIC, SPEECH, Sound
from .synthesis import log_uniform

T = TypeVar("T")

# The weight of each wanted sound. Auto gives speech alone to Voice, so it trains mainly on music.
WANTED: dict[Source, dict[Sound, float]] = {
    Source.AUTO: {sounds.speech: 24, rooms.speech_in_room: 8}
    | dict(zip(MUSIC, (20, 11, 11, 9, 11, 3, 3), strict=True)),
    Source.VOICE: {sounds.speech: 55, rooms.speech_in_room: 45},
    Source.MUSIC: {sounds.speech: 6} | dict(zip(MUSIC, (29, 12, 20, 8, 19, 3, 3), strict=True)),
}
# The weight of each kind of changing noise. Only Voice removes sound that has a pitch.
CHANGING_NOISE: dict[Source, dict[Sound, float]] = {
    Source.AUTO: {noises.ambience: 54, noises.babble: 18, noises.hiss: 22, noises.events: 6},
    Source.VOICE: {
        noises.ambience: 38,
        noises.babble: 14,
        noises.hiss: 13,
        noises.events: 21,
        noises.pitched_noise: 4,
        noises.whine: 5,
        noises.machine: 7,
    },
}
STEADY_TONES: dict[Sound, float] = {noises.hum: 4, noises.whine: 2, noises.machine: 3, noises.buzz: 1}
# Voice is trained with De-reverb on in this share of the examples in a room, and in this share of the dry ones.
REMOVED_ROOM_CHANCE = 0.8
REMOVED_DRY_ROOM_CHANCE = 0.25

# The weight of each kind of example for the classifier, of the music in it, and of the music under speech.
CLASSIFIED = {"speech": 44, "music": 27, "bed": 17, "speech, music": 7, "music, speech": 2, "noise": 3}
CLASSIFIED_MUSIC = dict(zip(MUSIC, (15, 16, 22, 4, 5, 18, 20), strict=True))
BEDS = dict(zip(MUSIC, (76, 13, 0, 0, 9, 0, 2), strict=True))
LOUD_TONES: dict[Sound, float] = {noises.whine: 1, noises.machine: 1, noises.buzz: 2}
# A sound is audible where its power is above this fraction of its mean.
AUDIBLE = 0.03
# The first syllable could be a note or a drum, so speech counts only when this much of it has been heard.
MIN_SPEECH_S = 0.16
# After music has ended, speech counts as being alone only when this time has passed.
MUSIC_HOLD_S = 1.0


@dataclass
class Scene:
    """What is known about a mixture, apart from its sound."""

    # The name under which validation reports the mixture.
    kind: str
    is_speech: bool = False
    removes_room: bool = False
    # For each frame, whether speech has been heard since the last music, and whether music is playing.
    labels: Floats | None = None


def choose(rng: Generator, weights: Mapping[T, float]) -> T:
    chances = np.array(list(weights.values()), float)
    return list(weights)[rng.choice(len(weights), p=chances / chances.sum())]


def add_steady_noise(mix: Mix, db: float, source: Source) -> None:
    rng, kind = mix.rng, mix.rng.random()
    if kind < 0.4 and source == Source.VOICE:
        mix.add_noise(choose(rng, STEADY_TONES), db, mix.equaliser(4), switch_chance=0.12)
        db -= rng.uniform(0, 28)
    if kind > 0.8:
        mix.add_noise(noises.ambience, db - rng.uniform(0, 8), mix.equaliser(6))
    mix.add_noise(noises.hiss, db, mix.colour())


def add_changing_noise(mix: Mix, db: float, source: Source) -> None:
    rng = mix.rng
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3])):
        sound = choose(rng, CHANGING_NOISE[source])
        if sound in (noises.ambience, noises.hiss) and rng.random() < 0.4:
            mix.add_low_noise(sound, db)
        elif sound is noises.hiss:
            mix.add_noise(sound, db, mix.colour(), swing_db=rng.uniform(1, 7))
        else:
            response = mix.equaliser(7, rng.normal(-0.5, 1.5))
            mix.add_noise(sound, db, response, swing_db=log_uniform(rng, 0.1, 3))
        db -= rng.uniform(0, 9)
    if rng.random() < 0.6:
        mix.add_noise(noises.hiss, db - rng.uniform(-4, 24), mix.colour())


def add_noise_and_damage(mix: Mix, db: float, source: Source, is_changing: bool, is_speech: bool) -> None:
    rng = mix.rng
    if is_changing:
        add_changing_noise(mix, db, source)
    else:
        add_steady_noise(mix, db, source)
    if rng.random() < (0.3 if is_speech else 0.06):
        mix.add_rumble(db + rng.uniform(-15, 6 if is_speech else 0))
    if rng.random() < 0.04:
        mix.gate()
    if rng.random() < 0.04:
        mix.add_codec_holes()
    if mix.envelope.min() < 0.1 and rng.random() < 0.7:
        mix.add_dither()


def random_start(mix: Mix) -> int:
    """Most examples start in the middle of the wanted sound, and the others before it."""
    rng = mix.rng
    if rng.random() < 0.15:
        return -int(log_uniform(rng, 0.01, 0.6) / mix.framing.hop_s)
    if rng.random() < 0.33 and mix.frames > 2 * CHUNK * mix.framing.stride:
        return -int(log_uniform(rng, 0.2, 2.2) / mix.framing.hop_s)
    return mix.random_start()


def noise_db(rng: Generator, wanted: Sound) -> float:
    """The level of the noise relative to the wanted sound."""
    if wanted in (rooms.speech_in_room, rooms.talk_in_room):
        return -rng.uniform(2, 24) if rng.random() < 0.62 else -rng.uniform(24, 55)
    if wanted in SPEECH:
        return -rng.uniform(-1, 21) if rng.random() < 0.85 else -rng.uniform(21, 55)
    if rng.random() < (0.35 if wanted in (sounds.held_notes, sounds.bass, sounds.orchestra) else 0.55):
        return -rng.uniform(6, 28)
    return -rng.uniform(28, 80)


def for_network(mix: Mix, source: Source, wanted: Sound) -> Scene:
    rng, is_speech = mix.rng, wanted in SPEECH
    chance = REMOVED_ROOM_CHANCE if wanted is rooms.speech_in_room else REMOVED_DRY_ROOM_CHANCE
    removes_room = source == Source.VOICE and rng.random() < chance
    if rng.random() > 0.03:
        mix.add_wanted(wanted, 0, random_start(mix), removes_room=removes_room)
    db = noise_db(rng, wanted)
    if source != Source.VOICE and rng.random() < (0.25 if is_speech else 0.04):
        second_db = -rng.uniform(0, 14)
        mix.add_wanted(choose(rng, BEDS if is_speech else WANTED[source]), second_db, mix.random_start())
        db += second_db - 6 * is_speech
    is_changing = is_speech and source != Source.MUSIC and rng.random() < 0.72
    add_noise_and_damage(mix, db, source, is_changing, is_speech)
    return Scene(wanted.__name__ + " with De-reverb" * removes_room, is_speech, removes_room)


def playing(mix: Mix, start_s: float, end_s: float) -> Floats:
    """An envelope that is 1 between the two times, and 0 elsewhere."""
    is_playing = (mix.seconds >= start_s) & (mix.seconds < end_s)
    return uniform_filter1d(is_playing.astype(np.float32), 2 * mix.framing.stride)


def for_classifier(mix: Mix) -> Scene:
    rng, kind, end_s = mix.rng, choose(mix.rng, CLASSIFIED), float(mix.seconds[-1])
    change_s = rng.uniform(0.25, 0.8) * end_s
    gap_s = log_uniform(rng, 0.01, 1.5)
    talker = sounds.talk if rng.random() < 0.62 else rooms.talk_in_room
    player = choose(rng, BEDS if kind == "bed" else CLASSIFIED_MUSIC)
    speech, music = np.zeros((2, mix.frames), bool)
    db = noise_db(rng, player if kind == "music" else talker)
    if kind not in ("music", "noise"):
        envelope = playing(mix, change_s + gap_s if kind == "music, speech" else 0, np.inf)
        if kind == "speech, music":
            envelope = playing(mix, 0, max(change_s - gap_s, 0.5 * change_s))
        elif rng.random() < 0.4:
            # The decision must outlast a long pause.
            envelope *= 1 - playing(mix, 0.4 * change_s + 1, rng.uniform(0.5, 1.3) * end_s)
        speech = mix.add_wanted(talker, 0, random_start(mix), envelope) > AUDIBLE
    if kind not in ("speech", "noise"):
        enters_later = kind == "speech, music" or (kind == "bed" and rng.random() < 0.3)
        start = random_start(mix) if kind == "music" else mix.random_start()
        if enters_later and rng.random() < 0.5:
            start = -int(change_s / mix.framing.hop_s)
        envelope = playing(mix, change_s * enters_later, change_s if kind == "music, speech" else np.inf)
        music_db = -rng.uniform(2, 17) if kind == "bed" else rng.uniform(-8, 4)
        has_begun = np.maximum.accumulate(mix.add_wanted(player, music_db, start, envelope) > AUDIBLE)
        music = has_begun & (envelope > 0.5)
        db = min(db, music_db - rng.uniform(6, 45))
    if kind == "speech" and rng.random() < 0.55:
        # A loud machine in a quiet room is the noise that is most like music.
        mix.add_noise(choose(rng, LOUD_TONES), -rng.uniform(4, 24), mix.equaliser(4), switch_chance=0.03)
        db = -rng.uniform(25, 60)
    # Music needs the same noises as speech, or the classifier would decide by the noise.
    add_noise_and_damage(mix, db, Source.VOICE, is_changing=rng.random() < 0.45, is_speech=kind != "music")

    last_music_s = np.maximum.accumulate(np.where(music, mix.seconds, -np.inf))
    has_lasted = np.cumsum(speech) * mix.framing.hop_s > MIN_SPEECH_S
    is_alone = speech & has_lasted & (mix.seconds > last_music_s + MUSIC_HOLD_S)
    last_speech_s = np.maximum.accumulate(np.where(is_alone, mix.seconds, -np.inf))
    labels = np.stack([last_speech_s > last_music_s, music], 1).astype(np.float32)
    return Scene(player.__name__ if kind == "music" else kind, labels=labels)
