"""The variables of a container, known by shape before they are loaded, and the choice of one."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from . import source
from .source import FileProblem

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """`load` returns a NumPy array, or a DataArray if the file names the axes."""

    shape: Shape
    kind: str  # "real", "complex", "numeric", "cell", or what else it is, such as "text"
    load: Callable[[], Any]

    @property
    def is_candidate(self) -> bool:
        return self.kind in ("real", "complex", "numeric", "cell", "sparse") and 0 not in self.shape


def kind_of(dtype: np.dtype[Any]) -> str:
    if dtype.kind == "c" or _complex_fields(dtype):
        return "complex"
    if dtype.kind in "iuf":
        return "real"
    return {"b": "logical", "S": "text", "U": "text"}.get(dtype.kind, "non-numeric")


def as_numbers(array: Any) -> Any:
    """Turn records of a real and an imaginary part into complex numbers."""
    fields = _complex_fields(array.dtype)
    return combine(array[fields[0]], array[fields[1]]) if fields else array


def combine(real: Any, imag: Any) -> Any:
    if real.shape != imag.shape or np.iscomplexobj(real) or np.iscomplexobj(imag):
        raise FileProblem(
            "a real and an imaginary part must be real arrays of one shape, but are "
            f"{real.dtype} {real.shape} and {imag.dtype} {imag.shape}; name another pair."
        )
    values = np.array(real, dtype=complex)
    values.imag = np.asarray(imag)
    return real.copy(data=values) if isinstance(real, xr.DataArray) else values


def check_shape(name: str, shape: Shape, kind: str) -> None:
    n_bytes = math.prod(shape) * (16 if kind == "complex" else 8)
    source.check_size(f"{name} of shape {shape}", n_bytes, source.MAX_ARRAY_BYTES)


def choose(variables: Mapping[str, Variable], wanted: str | Sequence[str] | None) -> Any:
    """Load the variable (or real/imaginary pair) asked for, or else the only array there is."""
    if wanted is None:
        names = [name for name, found in variables.items() if found.is_candidate]
        names = [name for name in names if math.prod(variables[name].shape) > 1] or names
        if len(names) > 1:
            raise FileProblem(
                f"it holds several arrays: {_listing({name: variables[name] for name in names})}. "
                "Choose the channels with variable='name', or variable=('real', 'imaginary')."
            )
        if not names:
            raise FileProblem(
                f"it holds no array of numbers, only: {_listing(variables)}. Save the channels "
                "as a plain numeric array."
            )
        wanted = names[0]
    if not isinstance(wanted, str):
        return combine(*(choose(variables, name) for name in wanted))
    found = variables.get(wanted.lstrip("/"))
    if found is None or not found.is_candidate:
        raise FileProblem(
            f"variable={wanted!r} is not one of its arrays of numbers. Choose from: "
            f"{_listing(variables)}."
        )
    if found.kind == "sparse":
        raise FileProblem(f"{wanted!r} is a sparse matrix; save full({wanted}) instead.")
    check_shape(repr(wanted), found.shape, found.kind)
    return found.load()


def check_stackable(name: str, shapes: Sequence[Shape]) -> None:
    counts = Counter(shapes)
    if len(counts) > 1:
        found = ", ".join(f"{n} of shape {shape}" for shape, n in counts.most_common(8))
        raise FileProblem(
            f"the cell array {name!r} is ragged: {found}. Keep the cells of one shape, or cut "
            "them to a common shape, and save it again."
        )
    check_shape(repr(name), (len(shapes), *shapes[0]), "complex")


def _complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    fields = {name.lower(): name for name in dtype.names or ()}
    for real, imag in (("real", "imag"), ("r", "i"), ("re", "im")):
        if set(fields) == {real, imag} and not dtype.hasobject:
            return fields[real], fields[imag]
    return None


def _listing(variables: Mapping[str, Variable]) -> str:
    items = [f"{name!r} {found.shape} {found.kind}" for name, found in variables.items()]
    more = [f"and {len(items) - 40} more"] if len(items) > 40 else []
    return ", ".join(items[:40] + more) or "nothing"
