"""Heal rebuilds what a burst covered, and de-click finds crackle by itself."""

import numpy as np

from corpus import RATE, at_level, crackled, load, sdr
from product import expect, finish, process

rng = np.random.default_rng(0)
sources = {folder: [at_level(x, -28) for x in load(folder).values()] for folder in ("music", "speech")}


def healed(x, ms, latency):
    """SDR around a burst at the loudest place, under a Heal rectangle that is 4 ms too wide on each side."""
    half = RATE // 2
    start = half + int(np.argmax(np.convolve(x**2, np.ones(9600), "same")[half:-half]))
    end, damaged = start + ms * RATE // 1000, x.copy()
    damaged[start:end] += 0.3 * rng.standard_normal(end - start)
    shape = {"type": "rectangle", "start_s": start / RATE - 0.004, "end_s": end / RATE + 0.004}
    y = process(damaged, masks=[{"shape": shape, "heal": True, "resolution_hz": 400}], expander="off", latency=latency)
    return sdr(x[start - 480 : end + 480], y[start - 480 : end + 480])


for folder, ms, latency, least in [
    ("music", 3, "fine", 21), ("music", 20, "fine", 15), ("music", 80, "fine", 7),
    ("speech", 3, "fine", 13), ("speech", 20, "fine", 8.5), ("speech", 80, "fine", 3),
    ("music", 3, "studio", 18),
]:
    expect(f"heal, {ms} ms of {folder}, {latency}: mean SDR", np.mean([healed(x, ms, latency) for x in sources[folder]]), least)

everything, on = sources["music"] + sources["speech"], {"expander": "off", "declick": 50}
for latency, least in [("studio", 28), ("live", 25)]:
    scores = [sdr(x, process(crackled(x, rng), latency=latency, **on)) for x in everything]
    expect(f"de-click, {latency}: mean SDR of crackled sound", np.mean(scores), least)
kept = [min(sdr(x, process(x, **on)), 60) for x in everything]
expect("de-click on clean sound: mean SDR", np.mean(kept), 40)
expect("de-click on clean sound: least SDR", min(kept), 25)
finish()
