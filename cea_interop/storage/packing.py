"""Plain data to JSON and raw array bytes, and back. Nothing in them can run code.

Numbers, strings and None stand for themselves. Everything else is a JSON object with one of the
keys `list`, `tuple`, `dict`, `scalar`, `array`, `generator`, `object` or `outside`. Arrays, lists,
dicts, generators and objects are numbered as they are met; `same` refers back to one.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cea_interop.common.plain_data import PlainData, class_key, find_class


def pack(
    value: Any, outside: Mapping[str, Any], objects: list[PlainData] | None = None
) -> tuple[bytes, bytes]:
    """`value` as a JSON tree and the bytes of its arrays.

    `outside` names objects that are left out, and are given again to `unpack`.
    Both functions append the `PlainData` that they meet to `objects`.
    """
    packer = _Packer(outside)
    tree = json.dumps(packer.pack(value), separators=(",", ":")).encode()
    if objects is not None:
        objects += (item for item in packer.met if isinstance(item, PlainData))
    return tree, bytes(packer.arrays)


def unpack(
    tree: bytes, arrays: bytes, outside: Mapping[str, Any], objects: list[PlainData] | None = None
) -> Any:
    unpacker = _Unpacker(arrays, outside)
    value = unpacker.unpack(json.loads(tree))
    if objects is not None:
        objects += (item for item in unpacker.met if isinstance(item, PlainData))
    return value


class _Packer:
    def __init__(self, outside: Mapping[str, Any]) -> None:
        self.arrays = bytearray()
        self._seen: dict[int, Any] = {id(item): {"outside": name} for name, item in outside.items()}
        self.met: list[Any] = []  # an id is only unique while its object lives

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return {"scalar": value.item(), "dtype": value.dtype.str}
        if isinstance(value, int | float | str | None):
            return value
        if isinstance(value, tuple):
            return {"tuple": [self.pack(item) for item in value]}
        if id(value) in self._seen:
            return self._seen[id(value)]
        self._seen[id(value)] = {"same": len(self.met)}
        self.met.append(value)
        if isinstance(value, list):
            return {"list": [self.pack(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": [[self.pack(key), self.pack(item)] for key, item in value.items()]}
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            return self._pack_array(value)
        if isinstance(value, np.random.Generator):
            return {"generator": value.bit_generator.state}
        if isinstance(value, PlainData):
            attributes = {name: self.pack(item) for name, item in vars(value).items()}
            return {"object": class_key(type(value)), "attributes": attributes}
        raise ValueError(
            f"{value!r:.80} cannot be saved: a {type(value).__name__} is no plain data"
        )

    def _pack_array(self, array: np.ndarray[Any, Any]) -> dict[str, Any]:
        # The memory order is kept, since it decides the rounding of matrix products.
        offset = len(self.arrays)
        self.arrays += array.tobytes("A")
        order = "F" if np.isfortran(array) else "C"
        return {"array": offset, "dtype": array.dtype.str, "shape": array.shape, "order": order}


class _Unpacker:
    def __init__(self, arrays: bytes, outside: Mapping[str, Any]) -> None:
        self._arrays = arrays
        self._outside = outside
        self.met: list[Any] = []

    def _numbered(self, value: Any) -> Any:
        self.met.append(value)
        return value

    def unpack(self, node: Any) -> Any:
        match node:
            case int() | float() | str() | None:
                return node
            case {"scalar": item, "dtype": dtype}:
                return np.dtype(dtype).type(item)
            case {"tuple": items}:
                return tuple(self.unpack(item) for item in items)
            case {"same": number}:
                return self.met[number]
            case {"outside": name}:
                return self._outside[name]
            case {"list": items}:
                value = self._numbered([])
                value.extend(self.unpack(item) for item in items)
            case {"dict": pairs}:
                value = self._numbered({})
                value.update((self.unpack(key), self.unpack(item)) for key, item in pairs)
            case {"array": offset, "dtype": dtype, "shape": shape, "order": order}:
                flat = np.frombuffer(self._arrays, dtype, math.prod(shape), offset)
                value = self._numbered(flat.reshape(shape, order=order).copy(order))
            case {"generator": state}:
                value = self._numbered(np.random.default_rng(0))
                value.bit_generator.state = state
            case {"object": key, "attributes": attributes}:
                value = self._numbered(object.__new__(find_class(key)))
                vars(value).update((name, self.unpack(item)) for name, item in attributes.items())
            case _:
                raise ValueError(f"unknown entry {node!r:.80}")
        return value
