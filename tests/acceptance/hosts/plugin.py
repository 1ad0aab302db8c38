"""What the two hosts have in common. The audio thread is a real second thread."""

import ctypes
import json
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from .native import Table

BUNDLES = Path(os.environ.get("HUSHBRUSH_VST3", "target/bundled/Hushbrush.vst3")).parent
AUDIO_THREAD = ThreadPoolExecutor(1)
UNLIMITED = 1 << 30
# The offset in the block, the parameter's name, and its value: 0 to 1, or the number of a choice.
Event = tuple[int, str, float]
# A channel that is None becomes a null pointer.
Channels = Sequence[np.ndarray | None] | np.ndarray


def on_audio_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    return AUDIO_THREAD.submit(function, *arguments).result()


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def channel_pointers(channels: Channels) -> Table:
    return Table(*[None if channel is None else ctypes.c_void_p(channel.ctypes.data) for channel in channels])


def state(document: dict[str, Any] | None = None, **params: float) -> bytes:
    """The plugin's saved state, with these parameter values."""
    kinds = {bool: "bool", int: "i32", float: "f32"}
    values = {name: {kinds[type(value)]: value} for name, value in params.items()}
    fields = {"document": json.dumps({"version": 2, **(document or {})})}
    return json.dumps({"version": "0.1.0", "params": values, "fields": fields}).encode()


class Plugin(ABC):
    """One instance of the plugin in a host."""

    def __init__(self) -> None:
        self.wants_restart = False
        self.rate = 0
        self.max_block = 0
        self.events: Sequence[Event] = ()

    @abstractmethod
    def parameter_count(self) -> int: ...

    @abstractmethod
    def parameter_info(self, index: int) -> Any:
        """The format's description of the parameter, or None if the plugin refuses the index."""

    @abstractmethod
    def latency(self) -> int: ...

    @abstractmethod
    def tail(self) -> int: ...

    @abstractmethod
    def activate(self, rate: int = 48_000, max_block: int = 512) -> None: ...

    @abstractmethod
    def deactivate(self) -> None: ...

    @abstractmethod
    def destroy(self) -> None: ...

    @abstractmethod
    def process(self, inputs: Channels, outputs: Channels, length: int, position: int | None, silence_flags: int = 0) -> int:
        """Processes one block with `self.events`. The output's silence flags go in, and are returned as the plugin left them."""

    @abstractmethod
    def save(self, bytes_per_write: int = UNLIMITED) -> bytes | None:
        """The saved state, or None if the plugin reports a failure. With no bytes per write, the stream fails."""

    @abstractmethod
    def load(self, data: bytes, bytes_per_read: int = UNLIMITED) -> bool: ...

    def idle(self) -> bool:
        """Does what the plugin has asked of the main thread. Returns whether that was a restart."""
        if not self.wants_restart:
            return False
        self.deactivate()
        self.activate(self.rate, self.max_block)
        return True

    def run(
        self,
        sound: np.ndarray,
        position: Callable[[int], int] = lambda start: start,
        block: int = 512,
        events: dict[int, list[Event]] | None = None,
        between_blocks: Callable[[], None] | None = None,
    ) -> np.ndarray:
        """Processes `sound`, which has a row for each channel. `position` and `events` are indexed by a block's first sample."""
        output = np.array(sound, np.float32, order="C")

        def process_blocks(starts: Sequence[int]) -> None:
            for start in starts:
                channels = output[:, start : start + block]
                self.events = (events or {}).get(start, ())
                self.process(channels, channels, channels.shape[1], position(start))
            self.events = ()

        starts = range(0, output.shape[1], block)
        if between_blocks is None:
            on_audio_thread(process_blocks, starts)
            return output
        for start in starts:
            on_audio_thread(process_blocks, [start])
            between_blocks()
        return output
