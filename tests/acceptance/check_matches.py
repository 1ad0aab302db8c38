"""Objects at large: wrong matches in hours of sound without them, and recall of 50, ten of them bell-like."""

import json
import os
import re
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy.signal import resample_poly

from corpus import RATE, at_level, rms
from product import call, expect, finish, wav

TRAINING = Path(os.environ.get("TRAINING", "training-recordings"))
rng = np.random.default_rng(0)


def recordings(kind):
    paths = sorted(TRAINING.glob(f"{kind}/*/*.opus"))
    if not paths:
        raise SystemExit(f"no recordings in {TRAINING / kind}: set TRAINING as docs/measurements.md describes")
    return [paths[i] for i in rng.permutation(len(paths))]


def cut_object(path, seconds):
    """From the first loud moment on, and as long as it stays within 40 dB; None if that is under 0.15 s."""
    x = sf.read(path, frames=10 * RATE)[0]
    x = x[max(np.argmax(np.abs(x) > 0.1 * np.abs(x).max()) - 240, 0) :][: int(seconds * RATE)]
    x = x[: np.flatnonzero(np.abs(x) > 0.01 * np.abs(x).max())[-1]]
    return x * np.minimum(np.arange(len(x))[::-1] / 480, 1) if len(x) > 0.15 * RATE else None


def find(x, names):
    library = [arg for name in names for arg in ("--object", wav(name, objects[name]))]
    return json.loads(call("find", wav("mixture", x), *library, "--json").stdout)


objects = {}
noises = recordings("noise")
bells = [path for path in noises if re.search("bell|chime|gong|alarm|glass-tone", path.stem)][:10]
for path in bells + [path for path in noises if path not in bells]:
    if len(objects) < 50 and (sound := cut_object(path, [0.3, 0.6, 1, 2][len(objects) % 4])) is not None:
        objects[f"{len(objects)}-{path.stem}"] = sound
libraries = [list(objects)[i : i + 10] for i in range(0, 50, 10)]
speech = recordings("speech")
bed = np.concatenate([at_level(sf.read(path, frames=8 * RATE)[0], -28) for path in speech[:40]])

for kind, up, down in [("as it is", 1, 1), ("3 % fast", 100, 103), ("a semitone slow", 106, 100)]:
    hits = 0
    for names in libraries:
        mix, starts = np.roll(bed, rng.integers(len(bed)))[: 31 * RATE].copy(), {}
        for i, name in enumerate(names):
            sound = at_level(resample_poly(objects[name], up, down), rng.uniform(-31, -22))
            starts[name] = (3 * i + 1) * RATE + int(rng.integers(RATE // 2))
            mix[starts[name] :][: len(sound)] += sound
        found = find(mix, names)
        hits += sum(any(m["object"] == name and abs(m["start_s"] - at / RATE) < 0.03 for m in found) for name, at in starts.items())
    expect(f"{kind}: recall of 50", hits / 50, 0.95)

# Ten minutes at a time, each against the next ten objects.
wrong, seconds, pending, turn = 0, 0, [], 0
innocent = recordings("music") + speech
innocent = [innocent[i] for i in rng.permutation(len(innocent))]
for path in innocent:
    x = sf.read(path, dtype="float32")[0]
    pending.append(x * 10 ** (-28 / 20) / rms(x))
    if sum(map(len, pending)) > 600 * RATE or path == innocent[-1]:
        wrong += len(find(np.concatenate(pending), libraries[turn % 5]))
        seconds, pending, turn = seconds + sum(map(len, pending)) / RATE, [], turn + 1
expect(f"wrong matches an hour, in {seconds / 3600:.1f} hours", wrong * 3600 / seconds, most=1)
finish()
