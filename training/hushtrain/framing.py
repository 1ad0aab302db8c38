"""The engine's default windows, and how their bins fall into the network's cells.

Mirrors src/transform/window.rs and src/noise_network/cells.rs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .recordings import RATE, Samples

Spectrogram = NDArray[np.complex64]

GROUPS = 24
GROUP_CELLS = 8
CELLS = GROUPS * GROUP_CELLS
CELL_HZ = 18.75
NARROW_CELLS = 128
# Above the narrow cells, each cell is this much wider than the one below, which puts the top edge near 21 kHz.
WIDENING = 1.052
CUT_DEVIATIONS = 2.628
# The phase and pitch features read this many bins, in any framing.
PHASE_BINS = 172

CELL_WIDTHS = np.concatenate([np.ones(NARROW_CELLS), np.round(2 * WIDENING ** np.arange(CELLS - NARROW_CELLS))])
CELL_EDGES_HZ = CELL_HZ * (np.concatenate([[0], np.cumsum(CELL_WIDTHS)]) - 0.5)


def gaussian_half(t: NDArray[np.float64]) -> NDArray[np.float64]:
    step = np.exp(-0.5 * CUT_DEVIATIONS**2)
    half: NDArray[np.float64] = (np.exp(-0.5 * (CUT_DEVIATIONS * t) ** 2) - step) / (1 - step)
    return half


def cosine_half(t: NDArray[np.float64]) -> NDArray[np.float64]:
    """A quarter cosine, by the engine's polynomial."""
    x = (1 - t) * np.pi / 2
    half: NDArray[np.float64] = x * (1 + x**2 * (-0.1666572 + x**2 * (0.0083143 - x**2 * 0.00018542)))
    return half


@dataclass(frozen=True)
class Framing:
    past: int
    future: int
    hop: int
    fft_size: int
    # The recurrent layers run on one frame in this many.
    stride: int = 1
    # The sample rate that this framing imitates. The sound is resampled to it before the analysis.
    rate: int = RATE
    # A longer window for the phase and pitch features, used if this window is too short to resolve low harmonics.
    # Its frames end on the same sample as the frames of the recurrent layers.
    longer: "Framing | None" = None

    @cached_property
    def window(self) -> Samples:
        after = np.arange(self.future) / self.future
        falling = gaussian_half(after) if self.past == self.future else cosine_half(after)
        window = np.concatenate([gaussian_half(1 - np.arange(self.past) / self.past), falling])
        scaled: Samples = (window / np.linalg.norm(window)).astype(np.float32)
        return scaled

    @cached_property
    def ranges(self) -> NDArray[np.int64]:
        """The half-open range of bins in each cell. A cell that lies between two bins uses both."""
        edges = np.ceil(CELL_EDGES_HZ * self.fft_size / self.rate).astype(np.int64)
        empty = edges[:-1] == edges[1:]
        return np.stack([edges[:-1] - empty, edges[1:] + empty], 1)

    @cached_property
    def centre_bins(self) -> NDArray[np.int64]:
        """The bin nearest to the centre of each narrow cell. It always has two neighbours."""
        bins = np.floor(np.arange(NARROW_CELLS) * CELL_HZ * self.fft_size / self.rate + 0.5)
        return np.maximum(bins, 1).astype(np.int64)

    @property
    def bins(self) -> int:
        """The number of bins that the cells cover."""
        return int(self.ranges[-1, 1])

    @cached_property
    def bin_hz(self) -> Samples:
        """The frequency of each column of a spectrogram: this window's bins, and then the low bins of `longer`."""
        own = (np.arange(self.bins) * self.rate / self.fft_size).astype(np.float32)
        return np.concatenate([own, self.longer.bin_hz[:PHASE_BINS]]) if self.longer else own

    def phase_bins(self, spectrogram: Samples) -> Samples:
        """The bins that the phase and pitch features read at each step. Real and imaginary parts are interleaved."""
        first = 2 * self.bins if self.longer else 0
        return spectrogram[:: self.stride, first : first + 2 * PHASE_BINS]

    @property
    def hop_s(self) -> float:
        return self.hop / self.rate

    def analyse(self, samples: Samples, frames: int) -> Spectrogram:
        """The mean power of a bin of white noise equals its variance. Phases refer to the peak of the window."""
        own = self.transform(samples, self.hop, frames)
        if not self.longer:
            return own
        earlier = np.zeros(len(self.longer.window) - len(self.window), np.float32)
        steps = self.longer.transform(np.concatenate([earlier, samples]), self.stride * self.hop, frames // self.stride)
        return np.concatenate([own, steps[:, :PHASE_BINS].repeat(self.stride, 0)], 1)

    def transform(self, samples: Samples, hop: int, frames: int) -> Spectrogram:
        windows = np.lib.stride_tricks.sliding_window_view(samples, len(self.window))[::hop][:frames]
        padded = np.zeros((frames, self.fft_size), np.float32)
        np.multiply(windows[:, self.past :], self.window[self.past :], out=padded[:, : self.future])
        np.multiply(windows[:, : self.past], self.window[: self.past], out=padded[:, -self.past :])
        bins: Spectrogram = scipy.fft.rfft(padded)[:, : self.bins]
        return bins


STUDIO = Framing(past=1423, future=1080, hop=976, fft_size=2560)
STUDIO_44K = Framing(past=1308, future=992, hop=897, fft_size=2560, rate=44_100)
FINE = Framing(past=1423, future=1423, hop=948, fft_size=3072)
FINE_44K = Framing(past=1308, future=1308, hop=872, fft_size=3072, rate=44_100)
LIVE = Framing(past=1039, future=240, hop=240, fft_size=1280, stride=4, longer=STUDIO)
