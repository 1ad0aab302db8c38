"""Single notes of every General MIDI instrument and drum, rendered from a soundfont by FluidSynth."""

import struct
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .recordings import RATE, RENDERED_BASS_HZ, Clip, Collection, Samples, is_held_out, load_clip, save_clip

# The programs after these are sound effects.
INSTRUMENTS = 120
# Each instrument plays one random key from each range. MIDI key 24 is 33 Hz.
KEY_RANGE_EDGES = (24, 32, 40, 48, 55, 62, 70, 78, 87, 100)
DRUM_CHANNEL = 9
DRUM_KITS = (0, 16, 24, 25, 40)
DRUM_KEYS = (35, 36, 38, 40, 41, 42, 45, 46, 48, 49, 51, 52, 54, 55, 57, 63, 69, 70)
HELD_S = 7
RELEASE_S = 1
NOTES_PER_RENDER = 240
# MIDI's default tempo is two beats per second.
TICKS_PER_BEAT = 8
TICKS_PER_S = 2 * TICKS_PER_BEAT
# A note ends where it has fallen this far (60 dB) under its peak.
END_LEVEL = 1e-3
# The weight of each instrument that plays bass lines: the basses count most, and then piano, church organ, cello, double
# bass, tuba, bassoon and the synthesiser leads. The other organs are left out, because they sound an octave below the key.
BASS_WEIGHTS = dict.fromkeys(range(32, 40), 3) | dict.fromkeys((0, 4, 19, 42, 43, 58, 70, 80, 81, 84, 87), 1)
# Keys up to this one (123 Hz) are transposed to make bass notes.
HIGHEST_BASS_KEY = 47


@dataclass(frozen=True)
class Note:
    channel: int
    program: int
    key: int
    velocity: int

    @property
    def name(self) -> str:
        return f"{self.channel}-{self.program}-{self.key}"

    def events(self) -> bytes:
        """Selects the program, holds the key, releases it, and then stops all sound."""
        program_change = [0, 0xC0 + self.channel, self.program]
        note_on = [0, 0x90 + self.channel, self.key, self.velocity]
        note_off = [HELD_S * TICKS_PER_S, 0x80 + self.channel, self.key, 0]
        all_sound_off = [RELEASE_S * TICKS_PER_S, 0xB0 + self.channel, 120, 0]
        return bytes(program_change + note_on + note_off + all_sound_off)


def all_notes() -> list[Note]:
    rng = np.random.default_rng(0)
    notes = []
    for program in range(INSTRUMENTS):
        for key in rng.integers(KEY_RANGE_EDGES[:-1], KEY_RANGE_EDGES[1:]):
            notes.append(Note(0, program, int(key), int(rng.integers(50, 127))))
    return notes + [Note(DRUM_CHANNEL, kit, key, 100) for kit in DRUM_KITS for key in DRUM_KEYS]


def render(notes: list[Note], font: Path) -> list[Samples]:
    track = b"".join(note.events() for note in notes) + b"\0\xff\x2f\0"
    header = b"MThd" + struct.pack(">IHHH", 6, 0, 1, TICKS_PER_BEAT) + b"MTrk" + struct.pack(">I", len(track))
    with tempfile.TemporaryDirectory() as folder:
        midi, sound = Path(folder, "notes.mid"), Path(folder, "notes.raw")
        midi.write_bytes(header + track)
        dry_floats = ["-niq", "-R0", "-C0", "-r", str(RATE), "-T", "raw", "-O", "float"]
        subprocess.run(["fluidsynth", *dry_floats, "-F", str(sound), str(font), str(midi)], check=True)
        left = np.fromfile(sound, np.float32)[::2]
    slot = (HELD_S + RELEASE_S) * RATE
    # Events are a few milliseconds late, so the ends of each slot may hold its neighbours.
    margin = RATE // 50
    return [left[i * slot : (i + 1) * slot - margin] for i in range(len(notes))]


def trimmed(samples: Samples) -> Samples:
    sounding = np.flatnonzero(np.abs(samples) > END_LEVEL * np.abs(samples).max())
    return samples[: sounding[-1] + 1] if len(sounding) else samples[:1]


def transposed_to_bass(clip: Clip, key: int) -> Clip:
    speed = RENDERED_BASS_HZ / (440 * 2 ** ((key - 69) / 12))
    positions = np.arange(0, len(clip) - 1, speed)[: HELD_S * RATE]
    samples: Clip = np.interp(positions, np.arange(len(clip)), clip).astype(np.float16)
    return samples


def load(font: Path, cache: Path, held_out: bool) -> dict[str, Collection]:
    """Returns the collections `rendered` and `rendered_bass` of `Recordings`.

    The notes of an instrument are either all held out for validation or all used for training.
    """
    notes = [note for note in all_notes() if is_held_out(f"program {note.channel} {note.program}") == held_out]
    missing = [note for note in notes if not (cache / f"{note.name}.npy").exists()]
    if missing and not font.exists():
        raise SystemExit(f"there is no soundfont at {font}")
    for first in range(0, len(missing), NOTES_PER_RENDER):
        batch = missing[first : first + NOTES_PER_RENDER]
        for note, samples in zip(batch, render(batch, font), strict=True):
            save_clip(trimmed(samples), cache / f"{note.name}.npy")
    rendered = Collection()
    rendered_bass = Collection()
    for note in notes:
        clip = load_clip(cache / f"{note.name}.npy")
        # A key outside an instrument's range is silent.
        if len(clip) <= RATE // 20:
            continue
        rendered.add(clip, 1)
        if note.channel != DRUM_CHANNEL and note.program in BASS_WEIGHTS and note.key <= HIGHEST_BASS_KEY:
            rendered_bass.add(transposed_to_bass(clip, note.key), BASS_WEIGHTS[note.program])
    return {"rendered": rendered, "rendered_bass": rendered_bass}
