"""List the variables of NumPy, HDF5 and netCDF files. Only headers are read until one is loaded."""

import zipfile
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from functools import partial
from io import BytesIO
from typing import IO, Any

import numpy as np
import xarray as xr

from .source import FileProblem
from .variables import Variable, as_numbers, check_shape, kind_of


def npy(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    variable = _npy(lambda: nullcontext(file))
    if variable.kind == "pickled":
        raise FileProblem(
            "it holds pickled Python objects, which could run code and are never loaded; write a "
            "rectangular array of numbers with numpy.save."
        )
    return {"array": variable}


def npz(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    archive = stack.enter_context(zipfile.ZipFile(file))
    members = archive.namelist()
    if {"[Content_Types].xml", "mimetype"}.intersection(members):
        raise FileProblem("it is an Excel or other office workbook; use Save As and choose CSV.")
    if any(member.endswith(".pkl") for member in members):
        raise FileProblem("it is a PyTorch pickle, which is never loaded; use numpy.save.")
    arrays = [member for member in members if member.endswith(".npy")]
    if not arrays:
        raise FileProblem(f"it is a zip archive of {members[:5]}; unpack it first.")
    return {name.removesuffix(".npy"): _npy(partial(archive.open, name)) for name in arrays}


def hdf5(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    import h5py

    variables, coordinates = {}, set()
    labels: list[Any] = []

    def load(item: Any) -> Any:
        if item.external or item.is_virtual:
            raise FileProblem(f"the data of {item.name!r} is in other files; read those instead.")
        if "DIMENSION_LIST" not in item.attrs:
            values = as_numbers(item[()])
            names = [axis.label for axis in item.dims]
            return xr.DataArray(values, dims=names) if names and all(names) else values
        for label in labels:
            check_shape(repr(label.name), label.shape, "real")
        options: Any = {"engine": "h5netcdf", "group": item.parent.name, "phony_dims": "sort"}
        with xr.open_dataset(file, decode_timedelta=False, **options) as dataset:
            return _labelled(dataset[item.name.rpartition("/")[2]])

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        listed = item.attrs.get("coordinates", "")
        coordinates.update((listed.decode() if isinstance(listed, bytes) else str(listed)).split())
        if item.is_scale:
            labels.append(item)
        else:
            kind = "logical" if item.attrs.get("dtype") in ("bool", b"bool") else None
            variables[name] = Variable(item.shape, kind or kind_of(item.dtype), partial(load, item))

    root = stack.enter_context(h5py.File(file, "r"))
    root.visititems(visit)
    labels += [root[name] for name in variables if name.rpartition("/")[2] in coordinates]
    return {name: v for name, v in variables.items() if name.rpartition("/")[2] not in coordinates}


def netcdf3(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    check_shape("the file", (file.seek(0, 2) // 8,), "real")  # this format is read whole
    file.seek(0)
    dataset = xr.load_dataset(BytesIO(file.read()), engine="scipy", decode_timedelta=False)
    return {
        str(name): Variable(array.shape, kind_of(array.dtype), partial(_labelled, array))
        for name, array in dataset.data_vars.items()
    }


def _labelled(array: xr.DataArray) -> xr.DataArray:
    array = array.load()
    return array.copy(data=as_numbers(array.values))


def _npy(open_member: Callable[[], Any]) -> Variable:
    def load() -> Any:
        with open_member() as file:
            file.seek(0)
            return as_numbers(np.lib.format.read_array(file, allow_pickle=False))

    with open_member() as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return Variable(shape, "pickled" if dtype.hasobject else kind_of(dtype), load)
