"""The LADSPA plugin, which PipeWire loads for a virtual microphone. Here ffmpeg is the host."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile as sf

from corpus import at_level, hiss, sdr, talk
from product import SCRATCH, expect, finish, wav

LIBRARY = Path(os.environ.get("HUSHBRUSH_VST3", "target/bundled/Hushbrush.vst3")).resolve().with_name("hushbrush_ladspa.so")
LIVE_LATENCY = 480
if not LIBRARY.exists():
    sys.exit(f"{LIBRARY.name} is not bundled")
clean = talk(8)
noisy = clean + at_level(hiss(len(clean)), -36)
for label, channels in (("hushbrush_mono", 1), ("hushbrush_stereo", 2)):
    source, out = wav("in", np.tile(noisy[:, None], channels)), SCRATCH / "out.wav"
    subprocess.run(["ffmpeg", "-v", "error", "-y", "-i", source, "-af", f"ladspa=file={LIBRARY}:plugin={label}", "-c:a", "pcm_f32le", out], check=True)
    y = sf.read(out, always_2d=True)[0][LIVE_LATENCY:, -1]
    expect(f"{label}, nothing set: dB gained, with 10 ms of latency", sdr(clean[: len(y)], y) - sdr(clean, noisy), 4.5)
finish()
