"""Speech enhancement on a public benchmark, against the goals in benchmark_targets.json and the published figures."""

import json
from functools import partial
from pathlib import Path

from product import expect, finish, process
from published import expect_published
from quality import score_benchmark

# Each mode has its row in docs/measurements.md, and its denoiser.
modes = {
    "default": ("Hushbrush, default settings", process),
    "voice preset": ("Hushbrush, Voice preset", lambda x: process(x, "--preset", "voice")),
    "fine, voice": ("Hushbrush, Fine, source Voice", partial(process, latency="fine", source="voice")),
    "live, voice": ("Hushbrush, Live", partial(process, latency="live", source="voice")),
}
for mode, targets in json.loads(Path(__file__).with_name("benchmark_targets.json").read_text()).items():
    row, denoise = modes[mode]
    result = score_benchmark(denoise)
    expect_published(row, {"benchmark": result})
    for metric, least in targets.items():
        expect(f"{mode}: {metric}", result[metric], least)
finish()
