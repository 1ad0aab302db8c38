"""The recordings: decoded once into a cache, sorted by kind, and split into a training and a validation set."""

import os
import tomllib
import zlib
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.typing import NDArray

RATE = 48_000
Samples = NDArray[np.float32]
Clip = NDArray[np.float16]

RULES = Path(__file__).resolve().parent.parent / "recordings.toml"
# One file in this many is held out for validation.
HELD_OUT_EVERY = 12
# A long file is drawn more often than a short one, but not in proportion, because variety matters more.
LENGTH_EXPONENT = 0.6
# This is E1, the lowest note of a four-string bass.
RENDERED_BASS_HZ = 41.2


@dataclass
class Collection:
    """Recordings of one kind. Each has a weight, which sets its chance of being drawn."""

    clips: list[Clip] = field(default_factory=list)
    cumulative_weights: list[float] = field(default_factory=list)

    def add(self, clip: Clip, weight: float) -> None:
        before = self.cumulative_weights[-1] if self.clips else 0
        self.clips.append(clip)
        self.cumulative_weights.append(before + weight)

    def draw(self, rng: np.random.Generator) -> Clip:
        return self.clips[int(np.searchsorted(self.cumulative_weights, rng.random() * self.cumulative_weights[-1]))]


@dataclass
class Recordings:
    """The kinds that recordings.toml describes, and the notes that are rendered from a soundfont."""

    speech: Collection
    expressive: Collection
    singing: Collection
    music: Collection
    notes: Collection
    ambience: Collection
    events: Collection
    pitched: Collection
    rooms: Collection
    rendered: Collection
    # Rendered notes of bass instruments, all transposed to RENDERED_BASS_HZ.
    rendered_bass: Collection


@dataclass
class Rule:
    patterns: list[str]
    kinds: list[str]
    weight: float = 1
    min_seconds: float = 0

    def matches(self, name: str, seconds: float) -> bool:
        return seconds >= self.min_seconds and any(fnmatch(name, pattern) for pattern in self.patterns)


def is_held_out(name: str) -> bool:
    return zlib.crc32(name.encode()) % HELD_OUT_EVERY == 0


def save_clip(samples: Samples, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Runs that start at the same time fill the same cache, so each writes under its own name.
    partial = path.with_suffix(f".{os.getpid()}.partial")
    with partial.open("wb") as file:
        np.save(file, (samples / (np.abs(samples).max() + 1e-9)).astype(np.float16))
    partial.replace(path)


def load_clip(path: Path) -> Clip:
    """The file is mapped and stays open, so that several runs share one copy in memory."""
    clip: Clip = np.asarray(np.load(path, mmap_mode="r"))
    return clip


def decoded(path: Path, cache: Path) -> Clip:
    if not cache.exists():
        samples, rate = sf.read(path, dtype="float32")
        if rate != RATE or samples.ndim != 1:
            raise SystemExit(f"{path} is not mono at {RATE} Hz")
        save_clip(samples, cache)
    return load_clip(cache)


def load(folder: Path, cache: Path, rendered: dict[str, Collection], held_out: bool) -> Recordings:
    rules = [Rule(**rule) for rule in tomllib.loads(RULES.read_text())["rule"]]
    collections = {kind: Collection() for kind in Recordings.__annotations__} | rendered
    for path in sorted([*folder.glob("*/*/*.opus"), *folder.glob("rooms/*.flac")]):
        name = path.relative_to(folder)
        if is_held_out(name.as_posix()) != held_out:
            continue
        clip = decoded(path, cache / name.with_suffix(".npy"))
        seconds = len(clip) / RATE
        matching = [rule for rule in rules if rule.matches(name.with_suffix("").as_posix(), seconds)]
        if not matching:
            raise SystemExit(f"no rule in {RULES} matches {name}")
        for kind in matching[0].kinds:
            collections[kind].add(clip, matching[0].weight * seconds**LENGTH_EXPONENT)
    for kind, collection in collections.items():
        if not collection.clips:
            raise SystemExit(f"{folder} has too few recordings of the kind '{kind}'")
    return Recordings(**collections)
