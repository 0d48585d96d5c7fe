"""List the variables of MATLAB files, in MATLAB's order of axes. Struct fields are named `s.h`."""

import math
import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import numpy as np

from . import source
from .source import FileProblem
from .variables import Shape, Variable, as_numbers, check_stackable, kind_of

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
_COMPRESSED = 15  # the type code of a zlib-compressed variable


def mat5(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    import scipy.io

    def load(name: str) -> Any:
        source.check_size(repr(name), sizes[name], source.MAX_ARRAY_BYTES)
        return scipy.io.loadmat(file, variable_names=[name])[name]

    def load_cell(name: str, shape: Shape) -> Any:
        return _stack(name, list(load(name).flat), shape)

    stored_sizes = list(_decompressed_sizes(file))
    listed = scipy.io.whosmat(file)
    sizes = {name: size for (name, _, _), size in zip(listed, stored_sizes, strict=True)}
    structs = sum(sizes[name] for name, _, kind in listed if kind == "struct")
    source.check_size("the content of its structs", structs, source.MAX_ARRAY_BYTES)
    variables: dict[str, Variable] = {}
    for name, shape, kind in listed:
        if kind == "struct":
            variables.update(_fields(name, load(name)))
        elif kind == "cell":
            variables[name] = Variable(shape, kind, partial(load_cell, name, shape))
        elif not name.startswith("__"):  # MATLAB's own store of objects
            label = "numeric" if kind in _NUMERIC else kind
            variables[name] = Variable(shape, label, partial(load, name))
    return variables


def mat73(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """Version 7.3 is HDF5 with the axes reversed and complex numbers as real/imag records."""
    import h5py

    def load(item: Any) -> Any:
        return as_numbers(item[()]).T

    def load_cell(name: str, item: Any) -> Any:
        cells = [root[reference] for reference in item[()].T.flat]
        if not all(isinstance(cell, h5py.Dataset) and _class(cell) in _NUMERIC for cell in cells):
            raise _not_numeric(name)
        check_stackable(name, [_shape(cell) for cell in cells])
        return _stack(name, [load(cell) for cell in cells], _shape(item))

    def walk(group: Any, prefix: str) -> Iterator[tuple[str, Variable]]:
        for key in group:
            item, name = group[key], prefix + key
            if key.startswith("#"):  # MATLAB's own store of cells and objects
                continue
            if isinstance(item, h5py.Group):
                if _class(item) == "struct":
                    yield from walk(item, name + ".")
                elif "MATLAB_sparse" in item.attrs:
                    shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
                    yield name, Variable(shape, "sparse", partial(load, item))
            elif h5py.check_ref_dtype(item.dtype):
                yield name, Variable(_shape(item), "cell", partial(load_cell, name, item))
            else:
                kind = kind_of(item.dtype) if _class(item) in _NUMERIC else _class(item)
                yield name, Variable(_shape(item), kind, partial(load, item))

    root = stack.enter_context(h5py.File(file, "r"))
    return dict(walk(root, ""))


def _class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "double")
    return name.decode("ascii") if isinstance(name, bytes) else str(name)


def _shape(item: Any) -> Shape:
    return (0, 0) if item.attrs.get("MATLAB_empty") else item.shape[::-1]


def _decompressed_sizes(file: IO[bytes]) -> Iterator[int]:
    """Each variable of a version 5 file starts with its type and size, even when compressed."""
    end = file.seek(0, os.SEEK_END)
    file.seek(126)
    tag = struct.Struct("<II" if file.read(2) == b"IM" else ">II")
    position = 128
    while position < end:
        file.seek(position)
        code, size = tag.unpack(file.read(8))
        position += 8 + size
        if position > end:
            raise source.damaged("MATLAB", f"{position - end} bytes are missing")
        if code == _COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 4096)), 8))
        yield size


def _fields(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    """The variables within a loaded value. A field of a struct array is like a cell array."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for field in value.dtype.names:
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _fields(f"{name}.{field}", inner)
    elif value.dtype == object:
        kind = "cell" if all(map(_is_numeric, value.flat)) else "non-numeric"
        yield name, Variable(value.shape, kind, lambda: _stack(name, list(value.flat), value.shape))
    else:
        yield name, Variable(value.shape, kind_of(value.dtype), lambda: value)


def _stack(name: str, cells: Sequence[Any], shape: Shape) -> Any:
    """The cell array's axes come first, then the cells'. A MATLAB vector counts as one axis."""
    if not all(map(_is_numeric, cells)):
        raise _not_numeric(name)
    check_stackable(name, [cell.shape for cell in cells])
    inner = cells[0].shape if cells[0].size != 1 else ()
    return np.stack(cells).reshape(as_vector(shape) + as_vector(inner))


def as_vector(shape: Shape) -> Shape:
    """MATLAB has no 1-D arrays: it stores a vector as 1 x n or n x 1."""
    return (math.prod(shape),) if len(shape) == 2 and 1 in shape else shape


def _is_numeric(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind in "iufc"


def _not_numeric(name: str) -> FileProblem:
    return FileProblem(
        f"the cell array {name!r} holds more than arrays of numbers; choose another variable, or "
        "save the channels as a plain numeric array."
    )
