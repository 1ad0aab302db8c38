"""Calls through tables of C functions, and builds such tables for the plugin to call."""

import ctypes
from ctypes import CFUNCTYPE, c_void_p
from functools import partial
from typing import Any

POINTER_SIZE = ctypes.sizeof(c_void_p)
# The name of each function, with its index in the table, its result type and its argument types.
Layout = dict[str, tuple[Any, ...]]


def read_pointer(address: int, index: int = 0) -> int:
    return c_void_p.from_address(address + POINTER_SIZE * index).value or 0


def write(kind: Any, address: int | None, value: object) -> None:
    """Fills an output argument, unless it is null."""
    if address:
        kind.from_address(address).value = value


class Functions:
    """The table at `address`, with an attribute for each function. If there is an `owner`, it is every call's first argument."""

    def __init__(self, address: int, layout: Layout, owner: int | None = None) -> None:
        for name, (index, result, *arguments) in layout.items():
            pointer = read_pointer(address, index)
            if owner is None:
                setattr(self, name, CFUNCTYPE(result, *arguments)(pointer))
            else:
                setattr(self, name, partial(CFUNCTYPE(result, c_void_p, *arguments)(pointer), owner))


class Table:
    """A C structure that consists of pointers. It keeps what they point to alive."""

    def __init__(self, *items: Any) -> None:
        self.items = items
        self.pointers = (c_void_p * len(items))(*[ctypes.cast(item, c_void_p) for item in items])
        self.address = ctypes.addressof(self.pointers)


def method(function: Any, result: Any, *arguments: Any) -> Any:
    """`function` as a C function. Its first argument, which points to the host's object, is left out."""
    return CFUNCTYPE(result, c_void_p, *arguments)(lambda _, *values: function(*values))
