"""The recordings: decoded once into a cache, and parted into those to train on and those set aside."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.typing import NDArray

RATE = 48_000
Samples = NDArray[np.float32]

# One file in this many is set aside. A speech file is one speaker.
HELD_OUT_EVERY = 12
# A long file is drawn more often than a short one, but not in proportion: variety matters more.
LENGTH_EXPONENT = 0.6


@dataclass
class Collection:
    """Recordings of one kind, and the chance of drawing each."""

    clips: list[NDArray[np.float16]]
    chances: NDArray[np.float64]

    def draw(self, rng: np.random.Generator) -> NDArray[np.float16]:
        return self.clips[rng.choice(len(self.clips), p=self.chances)]


@dataclass
class Recordings:
    speech: Collection
    pieces: Collection
    notes: Collection
    ambience: Collection
    events: Collection


def decoded(path: Path, cache: Path) -> NDArray[np.float16]:
    if not cache.exists():
        samples, rate = sf.read(path, dtype="float32")
        if rate != RATE or samples.ndim != 1:
            raise SystemExit(f"{path} is not mono at {RATE} Hz")
        cache.parent.mkdir(parents=True, exist_ok=True)
        partial = cache.with_suffix(".partial.npy")
        np.save(partial, (samples / (np.abs(samples).max() + 1e-9)).astype(np.float16))
        partial.rename(cache)
    clip: NDArray[np.float16] = np.load(cache)
    return clip


def kind_of(name: Path, seconds: float) -> str:
    """The field of `Recordings` that a file belongs in."""
    top, source = name.parts[:2]
    if top == "speech":
        return "speech"
    if top == "music":
        return "notes" if source in ("berklee-instruments", "salamander-piano") else "pieces"
    is_bed = source != "esc10" or name.stem.startswith(("rain", "sea", "helicopter", "crackling", "chainsaw"))
    return "ambience" if is_bed and seconds > (12 if source == "berklee" else 4.5) else "events"


def load(folder: Path, cache: Path, held_out: bool) -> Recordings:
    kinds: dict[str, list[NDArray[np.float16]]] = {kind: [] for kind in Recordings.__annotations__}
    for path in sorted(folder.glob("*/*/*.opus")):
        name = path.relative_to(folder)
        if (zlib.crc32(name.as_posix().encode()) % HELD_OUT_EVERY == 0) == held_out:
            clip = decoded(path, cache / name.with_suffix(".npy"))
            kinds[kind_of(name, len(clip) / RATE)].append(clip)
    collections = {}
    for kind, clips in kinds.items():
        if not clips:
            raise SystemExit(f"{folder} has too few recordings of {kind}")
        weights = np.array([len(clip) for clip in clips], float) ** LENGTH_EXPONENT
        collections[kind] = Collection(clips, weights / weights.sum())
    return Recordings(**collections)
