"""How soon the hum canceller locks on to real hum, and how much of it goes.

AUDIOBOOKS may name a folder of speech recordings. Those that have mains hum of their own are measured too.
"""

import os
from pathlib import Path

import numpy as np
import soundfile as sf

from corpus import RATE, at_level, load
from product import expect, finish, process


def lock_time(on: np.ndarray, off: np.ndarray, rate: int = RATE) -> float:
    """The time at which the output first differs from the output with Hum off."""
    changed = np.flatnonzero(on != off)
    return changed[0] / rate if len(changed) else np.inf


def summary(times: list[float]) -> str:
    half = np.percentile(times, 50, method="inverted_cdf")
    slowest = max(filter(np.isfinite, times), default=np.inf)
    return f"of {len(times)}, half lock by {half:.1f} s, the slowest at {slowest:.1f} s, and {np.isinf(times).sum()} never"


def spectrum(x: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    size = 32 * rate
    return np.fft.rfftfreq(size, 1 / rate), abs(np.fft.rfft(x * np.hanning(len(x)), size)) ** 2


def main_line(x: np.ndarray, rate: int) -> float | None:
    """The strongest of the first three harmonics of 50 or 60 Hz that is 18 dB above the spectrum beside it."""
    hz, power = (values[: 200 * 32] for values in spectrum(x, rate))
    lines = []
    for k, mains in [(k, mains) for k in (1, 2, 3) for mains in (50, 60)]:
        peak = np.argmax(power * (abs(hz - k * mains) < 0.06 * k))
        distance = abs(hz - hz[peak])
        if power[peak] > 60 * power[(distance > 0.5) & (distance < 4)].mean():
            lines.append((power[peak], hz[peak]))
    return max(lines)[1] if lines else None


def line_db(x: np.ndarray, rate: int, line_hz: float) -> float:
    hz, power = spectrum(x[2 * rate :], rate)
    return 10 * np.log10(power[abs(hz - line_hz) < 0.16].sum())


machines = [x[: 5 * RATE] for x in load("machines").values()]
alone = [lock_time(process(x), process(x, dehum="off")) for x in machines]
print("machines alone:", summary(alone))
expect("machines alone: median lock time, s", np.median(alone), most=1)

humming = [x for x, time in zip(machines, alone) if np.isfinite(time)]
voices = [np.resize(x[RATE:], 5 * RATE) for x in load("speech").values()]
scenes = [at_level(voice, -28) + at_level(np.resize(x, len(voice)), -43) for voice in voices for x in humming]
times = [lock_time(process(x), process(x, dehum="off")) for x in scenes]
print("machines 15 dB under speech that has already begun:", summary(times))
expect("machines under speech: median lock time, s", np.median(times), most=2.5)

if "AUDIOBOOKS" in os.environ:
    times, losses = [], []
    for path in sorted(Path(os.environ["AUDIOBOOKS"]).iterdir()):
        x, rate = sf.read(path)
        line_hz = main_line(x, rate) if len(x) >= 9 * rate else None
        if line_hz is not None:
            on, off = process(x, rate=rate), process(x, rate=rate, dehum="off")
            times.append(lock_time(on, off, rate))
            losses.append([line_db(x, rate, line_hz) - line_db(y, rate, line_hz) for y in (on, off)])
    print("audiobooks:", summary(times))
    print("median dB that the main line loses from 2 s on, with Hum on and off:", np.round(np.median(losses, 0), 1))
finish()
