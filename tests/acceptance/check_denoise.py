"""Noise reduction on real recordings, against the goals in targets.json and the published figures, and how the tracker behaves."""

import json
from functools import partial
from pathlib import Path

import numpy as np

from corpus import LEAD_S, RATE, at_level, hiss, load, sdr
from product import expect, finish, loss, process, span
from published import expect_published
from quality import line, score

learn = ("--learn", f"0:{LEAD_S}")
# Each mode has its row in docs/measurements.md, its denoiser, and whether it starts cold.
modes = {
    "default": ("default settings", process, False),
    "default, cold": ("Hushbrush, default settings", process, True),
    "learned": ("noise learned from those 1.5 s", lambda x: process(x, *learn), False),
    "live": ("Live latency", partial(process, latency="live"), False),
    "live, cold": ("Hushbrush, Live", partial(process, latency="live"), True),
    "voice preset, cold": ("Hushbrush, Voice preset", lambda x: process(x, "--preset", "voice"), True),
    "fine, voice, cold": ("Hushbrush, Fine, source Voice", partial(process, latency="fine", source="voice"), True),
}
for mode, groups in json.loads(Path(__file__).with_name("targets.json").read_text()).items():
    row, denoise, cold = modes[mode]
    result = score(denoise, cold)
    print(line(row, result))
    expect_published(row, result)
    for group, targets in groups.items():
        for metric, least in targets.items():
            expect(f"{mode}: {group}: {metric}", result[group][metric], least)

noise = at_level(hiss(12 * RATE), -55)
noise[4 * RATE :] *= 10 ** (12 / 20)
y = process(noise)
expect("hiss alone: dB lost", loss(noise[span(2, 4)], y[span(2, 4)]), 18)
expect("4 s after the hiss rises 12 dB: dB lost", loss(noise[span(8, 9)], y[span(8, 9)]), 15)


def kurtosis(x: np.ndarray) -> float:
    """Of the spectrogram's power, each bin scaled to its mean: isolated chirps raise it."""
    power = np.abs(np.fft.rfft(x[: len(x) // 1024 * 1024].reshape(-1, 1024) * np.hanning(1024))[:, 4:]) ** 2
    power /= power.mean(0)
    return float(np.mean(power**4) / np.mean(power**2) ** 2)


expect("musical noise: kurtosis ratio", kurtosis(y[span(2, 4)]) / kurtosis(noise[span(2, 4)]), most=2)

late = np.concatenate([np.zeros(3 * RATE), at_level(hiss(5 * RATE), -45)])
expect("hiss after digital silence: dB lost", loss(late[span(6, 8)], process(late)[span(6, 8)]), 15)

gains = []
for source in load("speech").values():
    clean = np.resize(at_level(source, -28), 8 * RATE)
    noisy = clean + at_level(hiss(len(clean)), -38)
    gains.append(sdr(clean[2 * RATE :], process(noisy)[2 * RATE :]) - sdr(clean[2 * RATE :], noisy[2 * RATE :]))
expect("speech from the first sample, no noise heard before: dB gained", np.mean(gains), 4)

t = np.arange(8 * RATE) / RATE
held = np.concatenate([np.zeros(2 * RATE), at_level(sum(np.sin(2 * np.pi * 196 * k * t) / k for k in range(1, 9)), -28)])
y = process(held + at_level(hiss(len(held)), -50))
expect("a note held for 8 s: dB lost at its end", loss(held[span(9, 9.8)], y[span(9, 9.8)]), most=0.5)
finish()
