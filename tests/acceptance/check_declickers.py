"""De-click beside ffmpeg's adeclick, on a real record, on synthesised crackle and on clean sound. It prints a table."""

from functools import partial

import numpy as np

from corpus import RATE, at_level, crackled, load, sdr
from peers import Processor, aligned, ffmpeg
from product import process
from ticks import RECORD_RATE, halved_ticks


def unprocessed(_: int) -> Processor:
    return lambda x: x


def hushbrush(rate: int) -> Processor:
    return partial(process, rate=rate, expander="off", declick=50)


def adeclick(rate: int) -> Processor:
    return aligned(partial(ffmpeg, "adeclick", rate=rate))


rng = np.random.default_rng(0)
clean = [at_level(x, -28) for folder in ("music", "speech") for x in load(folder).values()]
worn = [crackled(x, rng) for x in clean]
record = next(iter(load("records", RECORD_RATE).values()))
print("| | record, clicks halved | of the loudest 20 | added clicks | clean sound, mean | clean sound, lowest |")
print("| --- " * 6 + "|")
for label, at_rate in {"unprocessed": unprocessed, "Hushbrush, `declick=50`": hushbrush, "ffmpeg adeclick": adeclick}.items():
    halved = halved_ticks(record, at_rate(RECORD_RATE))
    declick = at_rate(RATE)
    kept = [min(sdr(x, declick(x)), 60) for x in clean]
    repaired = np.mean([sdr(x, declick(y)) for x, y in zip(clean, worn)])
    cells = f"{100 * halved.mean():.0f} % | {halved[:20].sum()} | {repaired:.1f} | {np.mean(kept):.1f} | {min(kept):.1f}"
    print(f"| {label} | {cells} |", flush=True)
