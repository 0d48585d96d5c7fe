"""`read_channels`: check the arguments, pick the reader, and return amplitudes."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
import xarray as xr

from . import arrays, axes, long, matlab, scaling, source, text, wide
from .source import FileProblem
from .table import Column, parse
from .variables import choose

_CONTAINERS = {
    "npy": arrays.npy,
    "npz": arrays.npz,
    "hdf5": arrays.hdf5,
    "netcdf3": arrays.netcdf3,
    "mat5": matlab.mat5,
    "mat73": matlab.mat73,
}


def read_channels(
    path: str | os.PathLike[str] | IO[bytes] | bytes | memoryview,
    *,
    variable: str | Sequence[str] | None = None,
    dims: str | Sequence[str] | None = None,
    scale: str | None = None,
    missing: Any = None,
    sensor: Column | None = None,
    trial: Column | Sequence[Column] | None = None,
    value: Column | Sequence[Column] | None = None,
    where: Mapping[Any, Any] | None = None,
    repeats: str | None = None,
    header: bool | None = None,
    index: bool | Column | Sequence[Column] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read channels from a file, as real or complex amplitudes ready for `solve`.

    The file is .npy, .npz, MATLAB (v5 to v7.3), HDF5, netCDF or a text table, gzipped or not;
    its content decides, not its extension. One axis is (sensor) and two are (trial, sensor),
    unless the file or `dims` names them. Where a file can be read in two ways, a ValueError
    names the argument that settles it.

    Parameters
    ----------
    path
        A path, a binary file object, or the file's bytes.
    variable
        The array to read if there are several ("h", "group/h", "struct.h"), or a
        (real, imaginary) pair of names.
    dims
        A name for each axis, in the order that the file's author sees (MATLAB's order for every
        .mat version). One is "sensor". An axis called "complex" holds real and imaginary parts.
    scale
        What the file holds: "amplitude" (h, the default), "power" (|h|^2) or "db" (10 log10 |h|^2).
    missing
        The file's code for an unheard link, which gets zero gain: a number, a word, `numpy.nan`
        for empty cells and absent rows, or a list of these.
    sensor, trial, value
        The columns of a long table (a row per link), by name or by position from 0. `value` may
        be a (real, imaginary) pair. Several `trial` columns become dimensions of their own names.
    where
        The rows of a table to keep, as {column: value or list of values}.
    repeats
        "mean" averages a long table's rows of the same sensor and trial, in the file's scale.
    header, index
        Whether a table's first line is names, and which columns of a wide table are labels, not
        channels (True for the first, False for none). Needed only if the table does not show it.
    decimal, encoding
        A table's decimal mark, "." or ",", and its code page. Needed as rarely.

    Examples
    --------
    >>> import aircomp_nb as ac, numpy as np
    >>> np.save("h.npy", [[1 + 2j, 0.5, -1j], [2, 1j, 0.25]])
    >>> dict(ac.read_channels("h.npy").sizes)
    {'trial': 2, 'sensor': 3}
    >>> log = b"node,slot,rssi\\n007,1,-20\\n012,1,-40\\n007,2,-60\\n012,2,127\\n"
    >>> columns = dict(sensor="node", trial="slot", value="rssi")
    >>> h = ac.read_channels(log, **columns, scale="db", missing=127)
    >>> h.sel(sensor="012").values
    array([0.01, 0.  ])
    """
    names = _dims(dims)
    scale = _choice("scale", scale, ("amplitude", "power", "db"))
    repeats = _choice("repeats", repeats, ("mean",))
    decimal = _choice("decimal", decimal, (".", ","))
    codes = scaling.missing_codes(missing)
    trials, values = _columns("trial", trial), _columns("value", value, most=2)
    sensors, variables = _columns("sensor", sensor, most=1), _columns("variable", variable, most=2)
    if not isinstance(where, Mapping | None):
        raise ValueError(f"where must be a dict such as {{'dst': 5}}, but is {where!r}.")
    if not isinstance(header, bool | None):
        raise ValueError(f"header must be True or False, but is {header!r}.")
    if not values and (sensors or trials or repeats):
        raise ValueError("sensor=, trial= and repeats= need value=, the column of channel values.")
    if values and index is not None:
        raise ValueError("index= is for wide tables and value= for long ones; give one of them.")
    try:
        with source.opened(path) as file:
            kind = source.sniff(file)
            if kind != "text":
                if values or any(x is not None for x in (where, header, index, decimal, encoding)):
                    raise FileProblem(
                        "it holds arrays, not a text table. Of the options, give only variable=, "
                        "dims=, scale= and missing=; select from the result with .sel()."
                    )
                array = _from_container(file, kind, [str(name) for name in variables], names)
                hint = f"{array.name or ''} {array.attrs.get('units', '')}".strip()
            elif variables:
                raise FileProblem("it is a text table; name a column with value=, not variable=.")
            else:
                content, assumed = text.decode(file.read(), encoding)
                named = [x for x in (*sensors, *trials, *values) if isinstance(x, str)]
                table = long.select(parse(content, header, decimal, named, codes), where or {})
                if values:
                    array = long.read(
                        table, next(iter(sensors), None), trials, values, repeats, codes
                    )
                    hint = str(values[0])
                else:
                    array = _shaped(wide.read(table, index), names)
                    hint = table.names[-1] if table.names else ""
                if assumed:
                    text.check_assumed_names(
                        str(x) for c in array.coords.values() for x in c.values
                    )
        array = axes.name_axes(array, names)
        if kind == "text":
            array = _typed_labels(array)
        amplitudes = scaling.amplitudes(array, scale, codes, hint)
    except FileProblem as problem:
        raise ValueError(f"Cannot read {source.describe(path)}: {problem}") from problem.__cause__
    return xr.DataArray(amplitudes, array.coords, array.dims).drop_encoding()


def _from_container(
    file: IO[bytes], kind: str, variables: list[str], dims: tuple[str, ...] | None
) -> xr.DataArray:
    wanted = variables[0] if len(variables) == 1 else variables or None
    try:
        with ExitStack() as stack:
            array = choose(_CONTAINERS[kind](file, stack), None if kind == "npy" else wanted)
    except (FileProblem, MemoryError, ImportError):
        raise
    except Exception as error:  # the libraries raise a dozen types of error on a damaged file
        raise source.damaged(kind, error) from error
    if isinstance(array, xr.DataArray):
        return array if array.ndim else array.expand_dims("sensor")
    array = np.atleast_1d(array)
    if kind.startswith("mat"):
        if dims is None or len(dims) == 1:
            array = array.reshape(matlab.as_vector(array.shape))
        else:  # MATLAB drops trailing axes of length 1
            array = array.reshape(array.shape + (1,) * (len(dims) - array.ndim))
    return xr.DataArray(array, name=" ".join(variables))


def _shaped(array: xr.DataArray, dims: tuple[str, ...] | None) -> xr.DataArray:
    """A table has two axes, but it may stand for a vector, or for pairs of parts."""
    if dims and dims[-1] == axes.PARTS and array.shape[1] % 2 == 0:
        pairs = array.values.reshape(len(array), -1, 2)
        return xr.DataArray(pairs if len(dims) == 3 else pairs.reshape(-1, 2))
    if len(dims) == 1 if dims else array.dims[0] != "trial":
        for dim in reversed(array.dims):
            if array.sizes[dim] == 1 and dim != "sensor":
                return array.squeeze(dim, drop=True)
    return array


def _typed_labels(array: xr.DataArray) -> xr.DataArray:
    """Sensor names stay text; other labels become numbers if they all are."""
    for dim in array.dims:
        if dim in array.coords and array[dim].dtype.kind in "OU":
            labels = array[dim].values.tolist()
            typed = np.array(labels, object) if dim == "sensor" else long.trial_labels(labels)
            array = array.assign_coords({dim: typed})
    return array


def _dims(dims: Any) -> tuple[str, ...] | None:
    if dims is None:
        return None
    names = tuple(dims) if isinstance(dims, list | tuple) else (dims,)
    is_text = all(isinstance(name, str) for name in names)
    if not is_text or "sensor" not in names or len(set(names)) < len(names):
        raise ValueError(
            f"dims must be distinct names, one of them 'sensor', but is {dims!r}. Write, for "
            "example, dims=('trial', 'sensor', 'antenna')."
        )
    return names


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str | None:
    if value is not None and not (isinstance(value, str) and value.lower() in choices):
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, but is {value!r}.")
    return value and value.lower()


def _columns(name: str, value: Any, most: int = 32) -> list[Column]:
    items = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
    is_valid = all(isinstance(x, str | int | np.integer) and not isinstance(x, bool) for x in items)
    if not is_valid or len(items) > most or len(set(items)) < len(items):
        several = f", or up to {most} different ones" if most > 1 else ""
        raise ValueError(f"{name} must be one name{several}, but is {value!r}.")
    return items
