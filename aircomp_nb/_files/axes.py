"""Name an array's axes: as the user says, as the file says, or by the (trial, sensor) default."""

import re

import xarray as xr

from .source import FileProblem
from .variables import combine

# What people call a column or an axis of sensors, and one of trials.
SENSOR = re.compile(
    r"(sensor|node|device|user|ue|tx|transmitter|sender|src|source|mac)s?([ _]?(id|name|no))?",
    re.IGNORECASE,
)
TRIAL = re.compile(
    r"unnamed: \d+|#"
    r"|((date|unix|epoch|elapsed)[ _]?)?(time|time[ _]?stamp|ts|date|epoch)([ _(\[].*)?"
    r"|(trial|sample|snapshot|reali[sz]ation|frame|packet|slot|run|row|seq|step|iteration|index|idx"
    r"|id|no|nr|subcarrier|channel|freq|frequency)([ _]?(id|no|nr|index|number|\(?[kmg]?hz\)?))?",
    re.IGNORECASE,
)
PARTS = "complex"  # the name in `dims` of an axis that holds real and imaginary parts
_UNNAMED = re.compile(r"(phony_)?dim_\d+")


def name_axes(array: xr.DataArray, dims: tuple[str, ...] | None) -> xr.DataArray:
    own = tuple(map(str, array.dims))
    if dims is None:
        dims = _default(array, own)
    elif len(dims) != array.ndim:
        raise FileProblem(
            f"dims={dims} names {len(dims)} axes, but the array has shape {array.shape}. Give one "
            "name per axis."
        )
    elif any(name in own and own.index(name) != axis for axis, name in enumerate(dims)):
        raise FileProblem(
            f"dims={dims} contradicts the file's own order, {own}. Name the axes in that order, "
            "and use .transpose() on the result."
        )
    clashing = [name for name in dims if name in array.coords and name not in own]
    array = array.drop_vars(clashing).rename(
        {old: new for old, new in zip(own, dims, strict=True) if old != new}
    )
    if PARTS in dims:
        if array.sizes[PARTS] != 2:
            raise FileProblem(
                f"the axis {PARTS!r} must hold a real and an imaginary part, but has length "
                f"{array.sizes[PARTS]}; check dims."
            )
        array = combine(*(array.isel({PARTS: part}, drop=True) for part in (0, 1)))
    return array


def is_unnamed(array: xr.DataArray) -> bool:
    return all(_UNNAMED.fullmatch(str(dim)) for dim in array.dims)


def _default(array: xr.DataArray, own: tuple[str, ...]) -> tuple[str, ...]:
    if "sensor" in own:
        return own
    if array.ndim == 1:
        return ("sensor",)
    if array.ndim == 2 and is_unnamed(array):
        return ("trial", "sensor")
    sensors = [name for name in own if SENSOR.fullmatch(name)]
    if array.ndim == 2 and len(sensors) == 1:
        return tuple("sensor" if name in sensors else name for name in own)
    called = "" if is_unnamed(array) else f", with axes {own}"
    example = ("trial", "sensor", *(f"axis{n}" for n in range(2, array.ndim)))
    raise FileProblem(
        f"the array has shape {array.shape}{called}. Name its axes in that order, one of them "
        f"'sensor', as in dims={example}. Call the receive antennas 'antenna'."
    )
