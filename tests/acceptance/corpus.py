"""Real recordings, and the noisy mixtures made from them. Everything is seeded."""

import hashlib
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy.signal import resample_poly

RATE = 48_000
LEAD_S = 1.5  # noise alone before the source starts
ROOT = Path(os.environ.get("CORPUS", "corpus"))


@cache
def has_listed_recordings() -> bool:
    """Whether the speech, music, noise and benchmark are those that the published figures come from."""
    for line in Path(__file__).with_name("recordings.sha256").read_text().splitlines():
        checksum, name = line.split()
        if not name.startswith(("speech/", "music/", "noise/", "benchmark/")):
            continue
        if not (ROOT / name).is_file() or hashlib.sha256((ROOT / name).read_bytes()).hexdigest() != checksum:
            return False
    return True


def load(folder: str, rate: int = RATE) -> dict[str, np.ndarray]:
    clips = {}
    for path in sorted([*(ROOT / folder).glob("*.flac"), *(ROOT / folder).glob("*.opus")]):
        samples, file_rate = sf.read(path)
        clips[path.stem] = samples if file_rate == rate else resample_poly(samples, rate, file_rate)
    if not clips:
        raise SystemExit(f"no recordings in {ROOT / folder}: set CORPUS as tests/acceptance/README.md describes")
    return clips


def mixes() -> list[np.ndarray]:
    """Six full mixes."""
    return list(load("mixes").values())[:6]


def rms(x: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(x))))


def at_level(x: np.ndarray, dbfs: float) -> np.ndarray:
    return x * 10 ** (dbfs / 20) / rms(x)


def sdr(wanted: np.ndarray, got: np.ndarray) -> float:
    """Signal to error ratio in dB. Level and alignment count as error."""
    return float(20 * np.log10(rms(wanted) / max(rms(got - wanted), 1e-12)))


def talk(seconds: float, reverse: bool = False) -> np.ndarray:
    """All the voices, one after another, at -28 dBFS."""
    voices = [at_level(x, -28) for x in load("speech").values()]
    return np.resize(np.concatenate(voices[::-1] if reverse else voices), int(seconds * RATE))


def hiss(length: int, seed: int = 0) -> np.ndarray:
    """Pink noise over a white floor, like tape or a preamp."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(length))
    hz = np.fft.rfftfreq(length, 1 / RATE)
    return at_level(np.fft.irfft(spectrum * np.sqrt(1 / np.maximum(hz, 40) + 1 / 4000), length), 0)


def hum(length: int, seed: int = 0) -> np.ndarray:
    """50 Hz mains with odd harmonics, 12 dB above some hiss."""
    t = np.arange(length) / RATE
    tones = sum(np.sin(2 * np.pi * 50 * k * t + k) / k for k in range(1, 20, 2))
    return at_level(tones, 0) + at_level(hiss(length, seed), -12)


def crackled(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Twenty ticks a second, 3 to 30 samples long, at -30 to -10 dBFS."""
    y = x.copy()
    for at in rng.integers(0, len(x) - 100, 20 * len(x) // RATE):
        n = np.arange(rng.integers(3, 30))
        tick = np.exp(-3 * n / len(n)) * np.cos(n * rng.uniform(0, 1.5))
        y[at : at + len(n)] += rng.choice([-1, 1]) * rng.uniform(0.03, 0.3) * tick
    return y


@dataclass
class Mixture:
    group: str
    name: str
    clean: np.ndarray
    noisy: np.ndarray


def mixtures() -> list[Mixture]:
    """Every source against every noise of its group, at two alternating SNRs."""
    recorded = load("noise")
    length = 10 * RATE
    steady = {"hiss": hiss(length), "hum": hum(length)}
    steady |= {name: x for name, x in recorded.items() if name.startswith("steady-")}
    changing = {name: x for name, x in recorded.items() if not name.startswith("steady-")}
    plan = [
        ("speech, steady noise", "speech", steady, (5, 15)),
        ("speech, changing noise", "speech", changing, (5, 15)),
        ("music, steady noise", "music", steady, (10, 20)),
        ("music, no noise", "music", {"hiss": steady["hiss"]}, (70, 70)),
    ]
    mixed = []
    for group, folder, noises, snrs in plan:
        for i, (source_name, source) in enumerate(load(folder).items()):
            clean = np.concatenate([np.zeros(int(LEAD_S * RATE)), at_level(source, -28)])
            for j, (noise_name, noise) in enumerate(noises.items()):
                snr = snrs[(i + j) % 2]
                noisy = clean + at_level(np.resize(noise, len(clean)), -28 - snr)
                mixed.append(Mixture(group, f"{source_name}+{noise_name}@{snr}", clean, noisy))
    return mixed
