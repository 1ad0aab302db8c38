"""Builds and calls the two Rust libraries that training uses: the engine's own features, and the layers' kernels."""

import ctypes
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
Floats = NDArray[np.float32]
EMPTY: Floats = np.zeros(0, np.float32)

# Each library's name, and the arguments with which Cargo builds it.
ENGINE = ("hushbrush", "build --lib --no-default-features --features internals")
KERNELS = ("hushbrush_training_kernels", "rustc --package hushbrush-training-kernels -- -C target-cpu=native")


class Array(ctypes.Structure):
    """The counterpart of src/internals/training/array.rs."""

    _fields_ = (("data", ctypes.c_void_p), ("len", ctypes.c_size_t))


@cache
def library(name: str, cargo_arguments: str) -> ctypes.CDLL:
    """If HUSHBRUSH_LIBRARIES names a folder, the library is taken from there and nothing is built."""
    folder = os.environ.get("HUSHBRUSH_LIBRARIES")
    if not folder:
        command, *rest = cargo_arguments.split()
        subprocess.run(["cargo", command, "--release", "--quiet", *rest], cwd=ROOT, check=True)
    # A copy is loaded, so that a later build cannot replace the code of a run that is in progress.
    with tempfile.TemporaryDirectory() as copies:
        return ctypes.CDLL(shutil.copy(Path(folder or ROOT / "target/release") / f"lib{name}.so", copies))


def argument(value: int | NDArray[Any]) -> ctypes.c_size_t | Array:
    if isinstance(value, int):
        return ctypes.c_size_t(value)
    if not value.flags.c_contiguous or value.dtype not in (np.float32, np.uint32, np.int64):
        raise TypeError(f"an array of {value.dtype} with the strides {value.strides} cannot be passed to Rust")
    return Array(value.ctypes.data, value.size)


def call(of: tuple[str, str], name: str, *values: int | NDArray[Any], returns: Any = None) -> Any:
    function = getattr(library(*of), name)
    function.restype = returns
    return function(*map(argument, values))
