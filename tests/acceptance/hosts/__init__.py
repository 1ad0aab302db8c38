"""Small CLAP and VST3 hosts for Linux on x86-64, written with ctypes. Both have the interface of `Plugin`."""

from .clap import Clap
from .plugin import Plugin, state
from .vst3 import Vst3

__all__ = ["Clap", "Plugin", "Vst3", "state"]
