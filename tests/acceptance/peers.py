"""Runs other programs on the same sound as Hushbrush."""

import subprocess
from collections.abc import Callable

import numpy as np
import soundfile as sf
from scipy.signal import correlate

from corpus import RATE, at_level, load
from product import SCRATCH, wav

MAX_DELAY = RATE // 10
Processor = Callable[[np.ndarray], np.ndarray]


def ffmpeg(filters: str, x: np.ndarray, rate: int = RATE) -> np.ndarray:
    out = SCRATCH / "peer.wav"
    command = ["ffmpeg", "-v", "error", "-y", "-i", wav("in", x, rate), "-af", filters, "-c:a", "pcm_f32le", out]
    subprocess.run(command, check=True)
    return sf.read(out)[0]


def aligned(peer: Processor) -> Processor:
    """The peer without its delay, which is measured once on speech."""
    voice = at_level(next(iter(load("speech").values())), -28)
    delay = int(np.argmax(correlate(peer(voice), voice)[len(voice) - 1 :][:MAX_DELAY]))
    return lambda x: peer(np.pad(x, (0, MAX_DELAY)))[delay:][: len(x)]
