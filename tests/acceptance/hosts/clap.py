"""A CLAP host. The structures and functions have the names that CLAP's headers give them."""

import ctypes
import io
import struct
from ctypes import Structure, addressof, byref, c_bool, c_char, c_char_p, c_double, c_int16, c_int32, c_int64, c_uint16, c_uint32, c_uint64, c_void_p
from functools import cache

from .native import Functions, Layout, Table, method
from .plugin import BUNDLES, UNLIMITED, Channels, Plugin, channel_pointers, is_main_thread, on_audio_thread

ENTRY = {"init": (2, c_bool, c_char_p), "get_factory": (4, c_void_p, c_char_p)}
FACTORY = {"create_plugin": (2, c_void_p, c_void_p, c_char_p)}
PLUGIN = {
    "init": (2, c_bool),
    "destroy": (3, None),
    "activate": (4, c_bool, c_double, c_uint32, c_uint32),
    "deactivate": (5, None),
    "start_processing": (6, c_bool),
    "stop_processing": (7, None),
    "process": (9, c_int32, c_void_p),
    "get_extension": (10, c_void_p, c_char_p),
    "on_main_thread": (11, None),
}
PARAMS = {"count": (0, c_uint32), "get_info": (1, c_bool, c_uint32, c_void_p)}
PORTS_CONFIG = {"select": (2, c_bool, c_uint32)}
LATENCY_OR_TAIL = {"get": (0, c_uint32)}
STATE = {"save": (0, c_bool, c_void_p), "load": (1, c_bool, c_void_p)}

# Major, minor and revision, as three 32-bit numbers in the room of two pointers.
VERSION = (c_void_p(1 | 2 << 32), c_void_p(10))
MONO_CONFIG = 1
EVENT_PARAM_VALUE = 5
EVENT_TRANSPORT = 9
TRANSPORT_HAS_TEMPO = 1
TRANSPORT_HAS_SECONDS_TIMELINE = 4
TRANSPORT_IS_PLAYING = 16
SECTIME_FACTOR = 1 << 31
# The framework writes the length of a state before it.
STATE_LENGTH = struct.Struct("<Q")


class ParamInfo(Structure):
    _fields_ = (
        ("id", c_uint32),
        ("flags", c_uint32),
        ("cookie", c_void_p),
        ("name", c_char * 256),
        ("module", c_char * 1024),
        ("min_max_and_default", c_double * 3),
    )


class EventHeader(Structure):
    _fields_ = (("size", c_uint32), ("time", c_uint32), ("space_id", c_uint16), ("type", c_uint16), ("flags", c_uint32))


class ParamValue(Structure):
    _fields_ = (
        ("header", EventHeader),
        ("param_id", c_uint32),
        ("cookie", c_void_p),
        ("note_id", c_int32),
        ("port_channel_and_key", c_int16 * 3),
        ("value", c_double),
    )


class Transport(Structure):
    _fields_ = (
        ("header", EventHeader),
        ("flags", c_uint32),
        ("song_pos_beats", c_int64),
        ("song_pos_seconds", c_int64),
        ("tempo", c_double),
        ("tempo_inc", c_double),
        ("loop_and_bar_positions", c_int64 * 5),
        ("bar_number", c_int32),
        ("tsig_num", c_uint16),
        ("tsig_denom", c_uint16),
    )


class AudioBuffer(Structure):
    _fields_ = (("data32", c_void_p), ("data64", c_void_p), ("channel_count", c_uint32), ("latency", c_uint32), ("constant_mask", c_uint64))


class Process(Structure):
    _fields_ = (
        ("steady_time", c_int64),
        ("frames_count", c_uint32),
        ("transport", c_void_p),
        ("audio_inputs", c_void_p),
        ("audio_outputs", c_void_p),
        ("audio_inputs_count", c_uint32),
        ("audio_outputs_count", c_uint32),
        ("in_events", c_void_p),
        ("out_events", c_void_p),
    )


@cache
def factory() -> Functions:
    library = ctypes.CDLL(str(BUNDLES / "Hushbrush.clap"))
    entry = Functions(addressof(c_void_p.in_dll(library, "clap_entry")), ENTRY)
    entry.init(b"")
    address = entry.get_factory(b"clap.plugin-factory")
    return Functions(address, FACTORY, address)


class Clap(Plugin):
    def __init__(self, channels: int = 2, host_extensions: dict[bytes, Table] | None = None) -> None:
        super().__init__()
        self.wants_callback = False
        ignore = method(lambda: None, None)
        self.host_extensions = {
            b"clap.latency": Table(ignore),
            b"clap.tail": Table(ignore),
            b"clap.state": Table(ignore),
            b"clap.params": Table(ignore, ignore, ignore),
            b"clap.thread-check": Table(method(is_main_thread, c_bool), method(lambda: not is_main_thread(), c_bool)),
            **(host_extensions or {}),
        }
        name = c_char_p(b"Hushbrush's checks")
        get_extension = method(self.host_extension, c_void_p, c_char_p)
        request_restart = method(lambda: setattr(self, "wants_restart", True), None)
        request_callback = method(lambda: setattr(self, "wants_callback", True), None)
        self.host = Table(*VERSION, None, name, name, name, name, get_extension, request_restart, ignore, request_callback)

        self.address = factory().create_plugin(self.host.address, b"org.hushbrush.hushbrush")
        self.plugin = Functions(self.address, PLUGIN, self.address)
        assert self.plugin.init()
        if channels == 1:
            assert self.extension(b"clap.audio-ports-config", PORTS_CONFIG).select(MONO_CONFIG)
        infos = map(self.parameter_info, range(self.parameter_count()))
        self.parameter_ids = {info.name.decode(): info.id for info in infos}

        self.block_events: list[ParamValue] = []
        event_count = method(lambda: len(self.block_events), c_uint32)
        event_at = method(lambda index: addressof(self.block_events[index]), c_void_p, c_uint32)
        self.input_events = Table(None, event_count, event_at)
        self.output_events = Table(None, method(lambda _event: True, c_bool, c_void_p))

    def host_extension(self, name: bytes) -> int | None:
        return self.host_extensions[name].address if name in self.host_extensions else None

    def extension(self, name: bytes, layout: Layout) -> Functions:
        return Functions(self.plugin.get_extension(name), layout, self.address)

    def parameter_count(self) -> int:
        return self.extension(b"clap.params", PARAMS).count()

    def parameter_info(self, index: int) -> ParamInfo | None:
        info = ParamInfo()
        return info if self.extension(b"clap.params", PARAMS).get_info(index, byref(info)) else None

    def latency(self) -> int:
        return self.extension(b"clap.latency", LATENCY_OR_TAIL).get()

    def tail(self) -> int:
        return self.extension(b"clap.tail", LATENCY_OR_TAIL).get()

    def activate(self, rate: int = 48_000, max_block: int = 512) -> None:
        self.rate = rate
        self.max_block = max_block
        self.wants_restart = False
        assert self.plugin.activate(rate, 1, max_block)
        on_audio_thread(self.plugin.start_processing)

    def deactivate(self) -> None:
        on_audio_thread(self.plugin.stop_processing)
        self.plugin.deactivate()

    def destroy(self) -> None:
        self.plugin.destroy()

    def idle(self) -> bool:
        if self.wants_callback:
            self.wants_callback = False
            self.plugin.on_main_thread()
        return super().idle()

    def transport(self, position: int) -> Transport:
        header = EventHeader(size=ctypes.sizeof(Transport), type=EVENT_TRANSPORT)
        flags = TRANSPORT_HAS_TEMPO | TRANSPORT_HAS_SECONDS_TIMELINE | TRANSPORT_IS_PLAYING
        seconds = round(position / self.rate * SECTIME_FACTOR)
        return Transport(header, flags, song_pos_seconds=seconds, tempo=120, tsig_num=4, tsig_denom=4)

    def process(self, inputs: Channels, outputs: Channels, length: int, position: int | None, silence_flags: int = 0) -> int:
        self.block_events = []
        for offset, name, value in self.events:
            header = EventHeader(size=ctypes.sizeof(ParamValue), time=offset, type=EVENT_PARAM_VALUE)
            self.block_events.append(ParamValue(header, self.parameter_ids[name], None, -1, (-1, -1, -1), value))
        input_pointers = channel_pointers(inputs)
        output_pointers = channel_pointers(outputs)
        input_bus = AudioBuffer(input_pointers.address, channel_count=len(inputs))
        output_bus = AudioBuffer(output_pointers.address, channel_count=len(outputs), constant_mask=silence_flags)
        transport = None if position is None else self.transport(position)
        block = Process(
            steady_time=-1,
            frames_count=length,
            transport=None if transport is None else addressof(transport),
            audio_inputs=addressof(input_bus),
            audio_outputs=addressof(output_bus),
            audio_inputs_count=1,
            audio_outputs_count=1,
            in_events=self.input_events.address,
            out_events=self.output_events.address,
        )
        self.plugin.process(byref(block))
        return output_bus.constant_mask

    def save(self, bytes_per_write: int = UNLIMITED) -> bytes | None:
        saved = io.BytesIO()

        def write(source: int, size: int) -> int:
            return saved.write(ctypes.string_at(source, min(size, bytes_per_write))) if bytes_per_write else -1

        stream = Table(None, method(write, c_int64, c_void_p, c_uint64))
        if not self.extension(b"clap.state", STATE).save(stream.address):
            return None
        return saved.getvalue()[STATE_LENGTH.size :]

    def load(self, data: bytes, bytes_per_read: int = UNLIMITED) -> bool:
        saved = io.BytesIO(STATE_LENGTH.pack(len(data)) + data)

        def read(destination: int, size: int) -> int:
            part = saved.read(min(size, bytes_per_read))
            ctypes.memmove(destination, part, len(part))
            return len(part)

        stream = Table(None, method(read, c_int64, c_void_p, c_uint64))
        return self.extension(b"clap.state", STATE).load(stream.address)
