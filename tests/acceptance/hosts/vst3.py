"""A VST3 host. The structures and methods have the names that the VST3 SDK gives them."""

import ctypes
import io
import struct
from collections.abc import Callable
from ctypes import Structure, addressof, byref, c_char_p, c_double, c_int32, c_int64, c_uint8, c_uint16, c_uint32, c_uint64, c_void_p
from functools import cache
from typing import Any

from .native import Functions, Layout, Table, method, read_pointer, write
from .plugin import BUNDLES, UNLIMITED, Channels, Plugin, channel_pointers

RESULT = c_int32
OK = 0
FAILED = 1
NO_INTERFACE = -1
CLASS_ID = b"HushbrushDenoise"
ARRANGEMENTS = {1: 1 << 19, 2: 0b11}
STATE_PLAYING = 2


def interface_id(*words: int) -> bytes:
    return struct.pack(">4I", *words)


UNKNOWN = {"queryInterface": (0, RESULT, c_void_p, c_void_p), "release": (2, c_uint32)}
FACTORY = {"createInstance": (6, RESULT, c_void_p, c_void_p, c_void_p)}
COMPONENT_ID = interface_id(0xE831FF31, 0xF2D54301, 0x928EBBEE, 0x25697802)
COMPONENT = {
    "initialize": (3, RESULT, c_void_p),
    "terminate": (4, RESULT),
    "setActive": (11, RESULT, c_uint8),
    "setState": (12, RESULT, c_void_p),
    "getState": (13, RESULT, c_void_p),
}
PROCESSOR_ID = interface_id(0x42043F99, 0xB7DA453C, 0xA569E79D, 0x9AAEC33D)
PROCESSOR = {
    "setBusArrangements": (3, RESULT, c_void_p, c_int32, c_void_p, c_int32),
    "getLatencySamples": (6, c_uint32),
    "setupProcessing": (7, RESULT, c_void_p),
    "setProcessing": (8, RESULT, c_uint8),
    "process": (9, RESULT, c_void_p),
    "getTailSamples": (10, c_uint32),
}
CONTROLLER_ID = interface_id(0xDCD7BBE3, 0x7742448D, 0xA874AACC, 0x979C759E)
CONTROLLER = {
    "getParameterCount": (8, c_int32),
    "getParameterInfo": (9, RESULT, c_int32, c_void_p),
    "setComponentHandler": (16, RESULT, c_void_p),
    "createView": (17, c_void_p, c_char_p),
}


class ParameterInfo(Structure):
    _fields_ = (
        ("id", c_uint32),
        ("title", c_uint16 * 128),
        ("shortTitle", c_uint16 * 128),
        ("units", c_uint16 * 128),
        ("stepCount", c_int32),
        ("defaultNormalizedValue", c_double),
        ("unitId", c_int32),
        ("flags", c_int32),
    )


class ProcessSetup(Structure):
    _fields_ = (("processMode", c_int32), ("symbolicSampleSize", c_int32), ("maxSamplesPerBlock", c_int32), ("sampleRate", c_double))


class AudioBusBuffers(Structure):
    _fields_ = (("numChannels", c_int32), ("silenceFlags", c_uint64), ("channelBuffers32", c_void_p))


class ProcessContext(Structure):
    _fields_ = (("state", c_uint32), ("sampleRate", c_double), ("projectTimeSamples", c_int64), ("unused", c_uint8 * 88))


class ProcessData(Structure):
    _fields_ = (
        ("processMode", c_int32),
        ("symbolicSampleSize", c_int32),
        ("numSamples", c_int32),
        ("numInputs", c_int32),
        ("numOutputs", c_int32),
        ("inputs", c_void_p),
        ("outputs", c_void_p),
        ("inputParameterChanges", c_void_p),
        ("outputParameterChanges", c_void_p),
        ("inputEvents", c_void_p),
        ("outputEvents", c_void_p),
        ("processContext", c_void_p),
    )


class Interface(Functions):
    """One of the plugin's objects."""

    def __init__(self, address: int, layout: Layout) -> None:
        super().__init__(read_pointer(address), UNKNOWN | layout, address)

    def query(self, identifier: bytes, layout: Layout) -> "Interface":
        found = c_void_p()
        assert self.queryInterface(identifier, byref(found)) == OK
        return Interface(found.value, layout)


class HostObject(Table):
    """One of the host's objects. It has FUnknown's methods, followed by `methods`."""

    def __init__(self, *methods: Any, query: Callable[[int, int], int] = lambda *_: NO_INTERFACE) -> None:
        count_references = method(lambda: 1, c_uint32)
        self.methods = Table(method(query, RESULT, c_void_p, c_void_p), count_references, count_references, *methods)
        super().__init__(c_void_p(self.methods.address))


def stream(data: io.BytesIO, bytes_per_call: int) -> HostObject:
    """An IBStream over `data`. With no bytes per call, writing fails."""

    def read(destination: int, size: int, size_read: int) -> int:
        part = data.read(min(size, bytes_per_call))
        ctypes.memmove(destination, part, len(part))
        write(c_int32, size_read, len(part))
        return OK

    def append(source: int, size: int, size_written: int) -> int:
        write(c_int32, size_written, data.write(ctypes.string_at(source, min(size, bytes_per_call))))
        return OK if bytes_per_call else FAILED

    def seek(offset: int, mode: int, position: int) -> int:
        write(c_int64, position, data.seek(offset, mode))
        return OK

    return HostObject(
        method(read, RESULT, c_void_p, c_int32, c_void_p),
        method(append, RESULT, c_void_p, c_int32, c_void_p),
        method(seek, RESULT, c_int64, c_int32, c_void_p),
        method(lambda position: seek(0, io.SEEK_CUR, position), RESULT, c_void_p),
    )


@cache
def factory() -> Interface:
    library = ctypes.CDLL(str(BUNDLES / "Hushbrush.vst3/Contents/x86_64-linux/Hushbrush.so"))
    library.ModuleEntry(None)
    library.GetPluginFactory.restype = c_void_p
    return Interface(library.GetPluginFactory(), FACTORY)


class Vst3(Plugin):
    def __init__(self, channels: int = 2) -> None:
        super().__init__()
        instance = c_void_p()
        assert factory().createInstance(CLASS_ID, COMPONENT_ID, byref(instance)) == OK
        self.component = Interface(instance.value, COMPONENT)
        self.processor = self.component.query(PROCESSOR_ID, PROCESSOR)
        self.controller = self.component.query(CONTROLLER_ID, CONTROLLER)
        self.component.initialize(None)

        accept_edit = method(lambda: OK, RESULT)
        self.handler = HostObject(accept_edit, accept_edit, accept_edit, method(self.restart_component, RESULT, c_int32))
        self.controller.setComponentHandler(self.handler.address)
        infos = map(self.parameter_info, range(self.parameter_count()))
        self.parameters = {bytes(info.title).decode("utf-16le").split("\0")[0]: info for info in infos}
        arrangement = c_uint64(ARRANGEMENTS[channels])
        assert self.processor.setBusArrangements(byref(arrangement), 1, byref(arrangement), 1) == OK

        # One object stands for every event's IParamValueQueue, so the plugin must read a queue before it asks for the next.
        self.queued_event = (0, "", 0.0)
        parameter_id = method(lambda: self.parameters[self.queued_event[1]].id, c_uint32)
        self.queue = HostObject(parameter_id, method(lambda: 1, c_int32), method(self.get_point, RESULT, c_int32, c_void_p, c_void_p), None)
        self.changes = HostObject(method(lambda: len(self.events), c_int32), method(self.get_queue, c_void_p, c_int32), None)

    def restart_component(self, _flags: int) -> int:
        self.wants_restart = True
        return OK

    def get_queue(self, index: int) -> int:
        self.queued_event = self.events[index]
        return self.queue.address

    def get_point(self, _index: int, offset_address: int, value_address: int) -> int:
        offset, name, value = self.queued_event
        write(c_int32, offset_address, offset)
        write(c_double, value_address, value / max(self.parameters[name].stepCount, 1))
        return OK

    def parameter_count(self) -> int:
        return self.controller.getParameterCount()

    def parameter_info(self, index: int) -> ParameterInfo | None:
        info = ParameterInfo()
        return info if self.controller.getParameterInfo(index, byref(info)) == OK else None

    def latency(self) -> int:
        return self.processor.getLatencySamples()

    def tail(self) -> int:
        return self.processor.getTailSamples()

    def activate(self, rate: int = 48_000, max_block: int = 512) -> None:
        self.rate = rate
        self.max_block = max_block
        self.processor.setupProcessing(byref(ProcessSetup(maxSamplesPerBlock=max_block, sampleRate=rate)))
        assert self.component.setActive(True) == OK
        self.processor.setProcessing(True)
        self.wants_restart = False

    def deactivate(self) -> None:
        self.processor.setProcessing(False)
        self.component.setActive(False)

    def destroy(self) -> None:
        self.component.terminate()
        for interface in (self.controller, self.processor, self.component):
            interface.release()

    def process(self, inputs: Channels, outputs: Channels, length: int, position: int | None, silence_flags: int = 0) -> int:
        input_pointers = channel_pointers(inputs)
        output_pointers = channel_pointers(outputs)
        input_bus = AudioBusBuffers(len(inputs), 0, input_pointers.address)
        output_bus = AudioBusBuffers(len(outputs), silence_flags, output_pointers.address)
        context = None if position is None else ProcessContext(STATE_PLAYING, self.rate, position)
        block = ProcessData(
            numSamples=length,
            numInputs=1,
            numOutputs=1,
            inputs=addressof(input_bus),
            outputs=addressof(output_bus),
            inputParameterChanges=self.changes.address,
            processContext=None if context is None else addressof(context),
        )
        self.processor.process(byref(block))
        return output_bus.silenceFlags

    def save(self, bytes_per_write: int = UNLIMITED) -> bytes | None:
        saved = io.BytesIO()
        destination = stream(saved, bytes_per_write)
        return saved.getvalue() if self.component.getState(destination.address) == OK else None

    def load(self, data: bytes, bytes_per_read: int = UNLIMITED) -> bool:
        source = stream(io.BytesIO(data), bytes_per_read)
        return self.component.setState(source.address) == OK
