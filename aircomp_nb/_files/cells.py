"""Numbers from the cells of a text table, as MATLAB, NumPy, spreadsheets and people write them."""

import math
import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from .._checks import Array
from .source import FileProblem

EMPTY = frozenset({"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"})

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|nan)"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?\s*{_REAL}(?=\s*(?:[+-]|$)))?\s*"
    rf"(?:(?P<sign>[+-]?\s*[+-]?)\s*(?:(?P<imag>{_REAL})?\s*\*?\s*(?P<unit>[ij])"
    rf"|[ij]\s*\*?\s*(?P<after>{_REAL})))?"
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "d": "e"})  # Fortran writes 1d-3
_COMMA = re.compile(r"(?<=\d),(?=\d)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' \xa0\u202f]\d{3})+(,\d*)?"),
}


def number(cell: str) -> float | complex | None:
    """The value of a cell with a decimal point, or None if it is not a number."""
    if "_" in cell or len(cell) > 400:  # Python would read the name 1_2 as twelve
        return None
    try:
        return float(cell)
    except ValueError:
        pass
    text = cell.lower().translate(_SIGNS)
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    match = _NUMBER.fullmatch(" ".join(text.split()))
    if not match:
        return None
    real = float(match["real"].replace(" ", "")) if match["real"] else None
    if not (match["unit"] or match["after"]):
        return real
    if not (match["sign"] or match["imag"]):  # i and j2 are names
        return None
    imag = float(match["imag"] or match["after"] or 1)
    return complex(real or 0, -imag if match["sign"].count("-") == 1 else imag)


def loose_number(cell: str) -> float | complex | None:
    """The value of a cell under either decimal mark: enough to tell numbers from names."""
    if any(pattern.fullmatch(cell) for pattern in _GROUPED.values()):
        return number(re.sub(r"[^\d+-]", "", cell))
    return None if is_empty(cell) else number(_COMMA.sub(".", cell))


def is_number(cell: str) -> bool:
    return loose_number(cell) is not None


def is_empty(cell: str) -> bool:
    return cell.lower() in EMPTY


def is_count(cell: str) -> bool:
    """Whether the cell is digits only, as the numbers of sensors and trials are."""
    return cell.isascii() and cell.isdigit() and len(cell) < 40


def parse(
    cells: Sequence[str],
    place: Callable[[int], str],
    decimal: str | None,
    codes: Collection[str],
    *,
    semicolons: bool,
) -> Array:
    """Return the cells' values, NaN for empty cells and `codes`. `place` locates a cell."""
    decimal = decimal or _decimal_mark(cells, place, semicolons)
    grouped, other = _GROUPED[decimal], "," if decimal == "." else "."

    def value(index: int, cell: str) -> float | complex:
        if cell in codes or is_empty(cell):
            return math.nan
        text = re.sub(rf"[^\d{decimal}+-]", "", cell) if grouped.fullmatch(cell) else cell
        result = None if other in text else number(text.replace(",", "."))
        if result is None:
            raise FileProblem(
                f"{place(index)} holds {cell[:60]!r}, which is not a number with the decimal mark "
                f"{decimal!r}. Correct it; or give missing={cell[:60]!r} if it marks an unheard "
                "link, or index= if the column holds labels."
            )
        return result

    if decimal == "." and not codes and not any("_" in cell for cell in cells):
        try:
            return np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            pass
    return np.array([value(index, cell) for index, cell in enumerate(cells)])


def _decimal_mark(cells: Sequence[str], place: Callable[[int], str], semicolons: bool) -> str:
    commas = [index for index, cell in enumerate(cells) if "," in cell]
    if not commas:
        return "."
    # Spreadsheets separate with semicolons where the comma is the decimal mark.
    could_be_thousands = not semicolons and all(_THOUSANDS.fullmatch(cells[i]) for i in commas)
    if could_be_thousands or any("." in cell for cell in cells):
        raise FileProblem(
            f"{place(commas[0])} holds {cells[commas[0]][:60]!r}, whose comma could mark decimals "
            "or thousands; give decimal=',' or decimal='.'."
        )
    return ","
