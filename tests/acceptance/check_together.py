"""Features that work alone must work together."""

import base64
import io
import json
import resource
import subprocess

import numpy as np
import soundfile as sf

from corpus import RATE, at_level, hiss, load, sdr
from product import BINARY, SCRATCH, expect, finish, loss, process, sine, span, wav

rng = np.random.default_rng(0)


def sound(x, rate=RATE):
    flac = io.BytesIO()
    sf.write(flac, x / abs(x).max() * 0.99997, rate, format="FLAC", subtype="PCM_16")
    return {"rate_hz": rate, "peak": float(abs(x).max()), "flac": base64.b64encode(flac.getvalue()).decode()}


def preset(**document):
    path = SCRATCH / "together.json"
    path.write_text(json.dumps({"version": 2, **document}))
    return "--preset", path


def box(resolution_hz, **sides):
    return {"shape": {"type": "rectangle", **sides}, "resolution_hz": resolution_hz}


x = np.concatenate([np.zeros(RATE), sine(2000, -20, 1), np.zeros(2 * RATE)])
comb = {"shape": {"type": "comb", "points": [[0, 50]], "harmonics": 12, "width_hz": 12}, "resolution_hz": 6}
lifted = preset(masks=[comb, box(25, start_s=0.9, end_s=2.1, low_hz=1500, high_hz=2500)], clips=[{"start_s": 1, "sound": sound(x[span(1, 2)])}])
for latency in ("studio", "fine"):
    y = process(x, *lifted, expander="off", latency=latency)
    expect(f"a lifted clip under a hum comb, {latency}: dB lost", loss(x[span(1.2, 1.8)], y[span(1.2, 1.8)]), -0.5, 0.5)

music = at_level(load("music")["orchestra"], -24)[: 6 * RATE]
x = np.concatenate([np.zeros(RATE // 2), music, np.zeros(RATE)]) + at_level(hiss(int(7.5 * RATE)), -80)
placed = preset(
    objects=[{"name": "bed", "sound": sound(music)}],
    placements=[{"object": 0, "start_s": 0.5, "end_s": 6.5}],
    masks=[box(25, start_s=5, end_s=5.1, low_hz=18_000, high_hz=19_000)],
)
process(x, *placed, "--save-preset", SCRATCH / "anchored.json", expander="off", objects="off")
late = np.roll(x, 10)
y = process(late, "--preset", SCRATCH / "anchored.json")
least = min(loss(late[span(at, at + 0.05)], y[span(at, at + 0.05)]) for at in np.arange(3.5, 5, 0.05))
expect("a placed object while an anchor corrects the timeline: least dB removed", least, 20)

pairs = [(x, x + at_level(hiss(len(x)), -36)) for x in (at_level(x, -28) for x in load("speech").values())]
plain = np.mean([sdr(x, process(y)) for x, y in pairs])
masked = np.mean([sdr(x, process(y, *preset(masks=[box(100, low_hz=22_000, high_hz=23_000)]))) for x, y in pairs])
expect("a mask above hearing costs noise reduction, dB", plain - masked, most=0.2)

huge = preset(clips=[{"start_s": 0, "stretch": 4, "semitones": 24, "sound": sound(rng.standard_normal(600_000), 1000)}])
done = subprocess.run(
    [BINARY, "process", wav("short", x[:RATE]), SCRATCH / "out.wav", "--force", *huge],
    capture_output=True, check=False, timeout=60, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 << 29, 3 << 29)),
)
expect("a clip that grows 768-fold, in 1.5 GB: played or refused, exit status", done.returncode, 0, 1)
finish()
