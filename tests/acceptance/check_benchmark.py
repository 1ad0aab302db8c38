"""Speech enhancement on a public benchmark, against benchmark_targets.json."""

import json
from functools import partial
from pathlib import Path

from product import expect, finish, process
from quality import score_benchmark

modes = {
    "default": process,
    "voice preset": lambda x: process(x, "--preset", "voice"),
    "fine, voice": partial(process, latency="fine", source="voice"),
    "live, voice": partial(process, latency="live", source="voice"),
}
for mode, targets in json.loads(Path(__file__).with_name("benchmark_targets.json").read_text()).items():
    result = score_benchmark(modes[mode])
    for metric, least in targets.items():
        expect(f"{mode}: {metric}", result[metric], least)
finish()
