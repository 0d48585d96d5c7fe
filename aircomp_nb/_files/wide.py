"""Wide tables: a row per trial and a column per sensor, beside any columns of labels."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from .axes import SENSOR, TRIAL
from .cells import is_count, is_counter, is_empty, is_number, loose_number
from .header import SAMPLE
from .long import trial_labels
from .source import FileProblem
from .table import Column, Table
from .variables import combine

_PART = re.compile(
    r"(?P<a>real|imag(?:inary)?|re|im|[iq](?![a-z]))[\s_.(\[{]*(?P<rest>.*?)[)\]}]?"
    r"|(?P<stem>.*?)[\s_.(\[]*(?P<b>real|imag(?:inary)?|re|im|(?<![a-z])[iq])[)\]]?",
    re.IGNORECASE,
)
_SPOILT = re.compile(r"\W+|#\D+|[~<>(+-]*\d+([.,]\d+)? ?(dBm?|[mµun]?[VW]|[%)-])")
_LONG = "If each row is one link, name the columns with sensor=, trial= and value="


def read(table: Table, index: bool | Column | Sequence[Column] | None) -> xr.DataArray:
    """Return (trial, sensor), or (sensor, trial) if the labels name sensors.

    The dimensions are called `dim_0` and `dim_1` if nothing in the table says which is which.
    """
    labels = _label_columns(table, index)
    columns = [i for i in range(table.width) if i not in labels]
    if not columns:
        raise FileProblem("every column holds labels; give index=False if they are channels.")
    by_sensor = [i for i in labels if table.names and SENSOR.fullmatch(table.names[i])]
    values = table.numbers(columns)
    names = [table.names[i] for i in columns] if table.names else None
    if names:
        names, values = _pair_parts(names, values)
    if index is None:
        _refuse_long_form(table, labels, by_sensor, names, values.shape[1])
    array = xr.DataArray(values)
    if names and names != [str(n) for n in range(len(names))] and all(names):
        repeated = [name for name, n in Counter(names).items() if n > 1]
        if repeated:
            raise FileProblem(f"several columns are called {repeated[0]!r}; rename them.")
        array = array.assign_coords(dim_1=names)
    shown = by_sensor or [i for i in labels if any(table.column(i))]
    if shown:
        text = table.column(shown[0])
        array = array.assign_coords(dim_0=text)
    if by_sensor:
        return array.rename(dim_0="sensor", dim_1="trial")
    if shown and table.names and TRIAL.fullmatch(table.names[shown[0]]):
        return array.assign_coords(dim_0=trial_labels(text)).rename(dim_0="trial", dim_1="sensor")
    return array


def _label_columns(table: Table, index: bool | Column | Sequence[Column] | None) -> list[int]:
    blank = [
        i
        for i in range(table.width)
        if table.names and not table.names[i] and not any(table.column(i))
    ]
    if isinstance(index, bool):
        return sorted({0, *blank}) if index else blank
    if index is not None:
        given = [index] if isinstance(index, str | int) else index
        return [table.find("index", column) for column in given] + blank
    labels: list[int] = []
    sample = [row.cells for row in table.rows[:SAMPLE]]
    columns = [[x for x in column if not is_empty(x)] for column in zip(*sample, strict=True)]
    for i, column in enumerate(columns):
        name = table.names[i] if table.names else None
        leads = len(labels) == i
        heard = [cell for cell in column if cell not in table.codes]
        if heard and not any(map(is_number, heard)):
            is_label = _is_text_label(table, i, heard, leads)
        elif i == 0 < table.width - 1 and name is None:
            is_label = len(column) >= 5 and column[0] in ("0", "1") and is_counter(column)
        elif name is None:
            is_label = False
        elif leads and name.lower() in ("t", "n", "k", "i", "f", "x"):
            is_label = _rises(column) and (all(map(is_count, column)) or name == "t")
        elif SENSOR.fullmatch(name) or TRIAL.fullmatch(name):
            is_label = all(map(is_count, column)) or not all(map(is_number, column))
            is_label = is_label or (i == 0 and table.width > 1) or _rises(column)
            is_label = is_label and sum(_stem(name) == _stem(x) for x in table.names or ()) == 1
        else:
            is_label = i in blank or (leads and not name)
        if is_label:
            labels.append(i)
    rest = [i for i in range(table.width) if i not in labels]
    if len(rest) > 1 and _could_be_labels(columns[rest[0]], [columns[i] for i in rest[1:]]):
        raise FileProblem(
            f"{table.title(rest[0])}, which starts {columns[rest[0]][:3]}, could be labels or a "
            f"sensor's channels. Give index={[*labels, rest[0]]} for labels, or "
            f"index={labels or False} for channels. {_LONG}."
        )
    return labels


def _is_text_label(table: Table, i: int, cells: list[str], leads: bool) -> bool:
    """Whether a column of text is labels or notes, and not a sensor's spoilt or coded values."""
    if any(map(_SPOILT.fullmatch, cells)):
        return False
    if table.names is None:
        return leads or all(re.search(r"\d[-:/]\d", cell) for cell in cells)
    stems = [_stem(name) for name in table.names]
    return (leads and not table.names[i]) or stems.count(stems[i]) == 1


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _rises(column: list[str]) -> bool:
    values = [loose_number(cell) for cell in column]
    reals = [value for value in values if isinstance(value, float)]
    return reals == values and len(set(reals)) > 1 and all(a <= b for a, b in pairwise(reals))


def _could_be_labels(column: list[str], others: list[list[str]]) -> bool:
    """Whether a column looks like a counter, a clock or a list of names beside the others."""
    rest = [cell for other in others for cell in other]
    unlike_rest = sum(map(is_count, rest)) < 0.7 * len(rest) or not any(map(is_count, others[-1]))
    if all(map(is_count, column)) and len(set(column) - {"127"}) > 1 and unlike_rest:
        return True
    if not _rises(column):
        return False
    values = [abs(loose_number(cell) or 0) for cell in column]
    steps = np.diff(values)
    is_even = len(column) >= (3 if values[0] == 0 else 4) and np.allclose(steps, steps[0], atol=0)
    is_clock = values[0] > 1e9 > max((abs(loose_number(cell) or 0) for cell in rest), default=0)
    return is_clock or ((is_even or len(column) >= 8) and not all(map(_rises, others)))


def _pair_parts(names: list[str], values: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Join columns such as `h1_re` and `h1_im`, `Re(h1)` and `Im(h1)`, or `I` and `Q`."""
    real: dict[str, int] = {}
    imag: dict[str, int] = {}
    for i, name in enumerate(names):
        match = _PART.fullmatch(name)
        if match:
            part = (match["a"] or match["b"]).lower()
            stem = match["rest"] if match["a"] else match["stem"]
            (real if part in ("re", "real", "i") else imag)[stem] = i
    if real.keys().isdisjoint(imag):
        polar = [name for name in names if re.search(r"phase|angle", name, re.IGNORECASE)]
        if polar:
            raise FileProblem(
                f"the column {polar[0]!r} is not a gain. Leave such columns out with index=[...], "
                "or save real and imaginary parts."
            )
        return names, values
    if real.keys() != imag.keys() or 2 * len(real) != len(names):
        raise FileProblem(
            f"only some of the columns {names[:12]} pair up as real and imaginary parts. Leave "
            f"the others out with index=[...]. {_LONG}('real', 'imaginary')."
        )
    return list(real), combine(values[:, list(real.values())], values[:, [imag[s] for s in real]])


def _refuse_long_form(
    table: Table, labels: list[int], by_sensor: list[int], names: list[str] | None, width: int
) -> None:
    repeats = [i for i in labels if 1 < len(set(table.column(i))) < len(table.rows)]
    unlike = len({_stem(name) for name in names or ()}) > 1
    if set(repeats) & set(by_sensor) or (repeats and width == 1) or (by_sensor and unlike):
        raise FileProblem(
            f"its columns {table.names or table.rows[0].cells} do not look like one per sensor. "
            f"{_LONG}; else list the columns of labels, as in index={labels}."
        )
