"""The engine's windows, cells and features. The engine's own code computes them: see src/internals/training."""

import ctypes
import json
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from .native import ENGINE, Floats, call
from .recordings import RATE, Samples


class Latency(IntEnum):
    LIVE = 0
    STUDIO = 1
    FINE = 2


class Source(IntEnum):
    AUTO = 0
    VOICE = 1
    MUSIC = 2


@dataclass(frozen=True)
class Framing:
    latency: Latency
    # The sample rate that this framing imitates. The sound is resampled to it before the analysis.
    rate: int = RATE

    @cached_property
    def description(self) -> dict[str, Any]:
        return json.loads(call(ENGINE, "hushbrush_describe", self.latency, self.rate, returns=ctypes.c_char_p))

    @property
    def span(self) -> int:
        return self.description["span"]

    @property
    def hop(self) -> int:
        return self.description["hop"]

    @property
    def hop_s(self) -> float:
        return self.hop / self.rate

    @property
    def stride(self) -> int:
        """The recurrent layers run on one frame in this many."""
        return self.description["stride"]

    @property
    def bins(self) -> int:
        """The number of bins that the cells cover. In Live, a spectrogram has further columns for the phase features."""
        return self.description["bins"]

    @cached_property
    def bin_hz(self) -> Floats:
        """The frequency of each column of a spectrogram."""
        return np.array(self.description["bin_hz"], np.float32)

    def analyse(self, samples: Samples, frames: int) -> Floats:
        """Returns a spectrogram whose real and imaginary parts are interleaved."""
        out = np.empty((frames, 2 * len(self.bin_hz)), np.float32)
        call(ENGINE, "hushbrush_spectrogram", self.latency, self.rate, np.ascontiguousarray(samples, np.float32), out)
        return out


STUDIO = Framing(Latency.STUDIO)
STUDIO_44K = Framing(Latency.STUDIO, 44_100)
FINE = Framing(Latency.FINE)
FINE_44K = Framing(Latency.FINE, 44_100)
LIVE = Framing(Latency.LIVE)

FEATURES: list[str] = STUDIO.description["features"]
# The recurrent layers read this many features from the start of the list, and the head reads all of them.
BODY_FEATURES: int = STUDIO.description["body_features"]
CONDITIONS: list[str] = STUDIO.description["conditions"]
# The refiner's inputs that describe the network's estimate.
ESTIMATE_FEATURES: list[str] = STUDIO.description["estimate_features"]
CELL_EDGES_HZ = np.array(STUDIO.description["cell_edges_hz"])
CELLS = len(CELL_EDGES_HZ) - 1
GROUPS: int = STUDIO.description["groups"]
GROUP_CELLS = CELLS // GROUPS
