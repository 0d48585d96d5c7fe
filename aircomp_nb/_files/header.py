"""Tell a table's titles from its header, and find where the data starts."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import zip_longest

from .axes import SENSOR, TRIAL
from .cells import is_count, is_counter, is_empty, is_number, loose_number
from .source import FileProblem
from .text import Row

SAMPLE = 200  # rows that are looked at to tell what a line or a column is
_UNIT = re.compile(r"|[\[(]\D*[\])]|dB[mW]?|[mu]?[sVW]|[kMG]?Hz|-+|linear")


@dataclass(frozen=True)
class Body:
    """What the data looks like, judged by the last rows, which titles do not disturb."""

    width: int
    numeric: list[int]  # the columns that hold numbers
    starts_with_labels: bool  # the first column is text or whole numbers
    has_row_names: bool  # it is text or a counter
    codes: Collection[str]

    def is_text(self, cell: str) -> bool:
        return not (is_empty(cell) or cell in self.codes or is_number(cell))


def find(
    rows: list[Row], header: bool | None, named: Collection[str], codes: Collection[str]
) -> tuple[list[str] | None, int]:
    """Return the names, if any, and the data's first line. The user says that `named` exist."""
    filled = [row for row in rows if any(row.cells) and not row.is_comment]
    body, first = _body(filled, codes), filled[:SAMPLE]
    wanted = {plain(name) for name in named}
    top = next((row for row in first if wanted and wanted <= set(map(plain, row.cells))), None)
    if top is not None and header is not False:
        below = [row for row in first if row.line > top.line and not _gives_units(row)]
        return top.cells, below[0].line if below else top.line + 1

    top, data = None, []
    for position, row in enumerate(first):
        if _is_data(row, body, under_header=top is not None):
            data = first[position:]
            break
        if _fits(row.cells, body) and not (top and _gives_units(row)):
            top = row
    if not data:
        raise FileProblem("it has a header but no rows of numbers below it; check the file.")
    if top is not None:
        if header is False and any(map(is_number, top.cells)):
            return None, top.line
        if header is None and not _names_labels(top.cells[0]):
            counts = [cell for cell in top.cells if is_count(cell) and not _is_padded(cell)]
            if 2 * len(counts) >= body.width and _share_of_counts(data, body) > 0.3:
                raise _ambiguous(top)
        return top.cells, data[0].line
    commented = _commented(rows, data[0], body)
    if header is None:
        header = not commented and _names_in_numbers(data[0], data[1:], body)
    if header and not commented:
        return data[0].cells, data[0].line + 1
    return commented, data[0].line


def plain(name: str) -> str:
    return re.sub(r"[\s_#%]", "", name).casefold()


def n_used(cells: list[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    n = len(cells)
    while n and not cells[n - 1]:
        n -= 1
    return n


def _body(filled: list[Row], codes: Collection[str]) -> Body:
    rows = [row.cells for row in filled[-SAMPLE:] if any(map(is_number, row.cells))]
    if not rows:
        found = f"line {filled[-1].line} is {filled[-1].cells[:8]}" if filled else "no data lines"
        raise FileProblem(
            f"it holds no table of numbers ({found}). Give plain numbers, without units, "
            "separated by commas, semicolons, tabs or spaces."
        )
    widths = Counter(map(len, reversed(rows)))
    width = max(widths, key=lambda n: widths[n] * n)
    rows = [row for row in rows if len(row) == width]
    columns = list(zip(*rows[(len(rows) - 1) // 2 + (len(rows) == 2) :], strict=True))
    numeric = [i for i, column in enumerate(columns) if any(map(is_number, column))]
    is_text, is_whole = 0 not in numeric, all(map(is_count, columns[0]))
    counts_rows = len(columns[0]) > 1 and is_counter(columns[0])
    return Body(width, numeric, is_text or is_whole, is_text or counts_rows, codes)


def _is_data(row: Row, body: Body, *, under_header: bool) -> bool:
    """Whether a line is data, be it spoilt: such a line must be reported, not skipped."""
    cells = row.cells
    numbers = [cell for cell in cells if is_number(cell)]
    if not any(map(body.is_text, cells)):
        lacks_corner = len(cells) == body.width - 1 and body.has_row_names and not under_header
        return not (lacks_corner and all(map(is_count, cells)))
    if _names_labels(cells[0]) or (under_header and not numbers and _gives_units(row)):
        return False
    is_note = n_used(cells) <= 2 < body.width and not re.search(r"\d", cells[0])  # `Runs,12,,`
    if is_note and not under_header:
        return False
    if len(cells) == body.width and not any(body.is_text(cells[i]) for i in body.numeric):
        return bool(numbers) or under_header
    is_measured = not all(map(is_count, numbers))
    if under_header and (is_measured or not _fits(cells, body)):
        return bool(numbers) and len(cells) == body.width and not is_note
    return is_measured and 2 * len(numbers) >= len(cells)


def _fits(cells: list[str], body: Body) -> bool:
    """Whether a line has a name for each column of numbers."""
    if len(cells) == body.numeric[-1] and body.starts_with_labels:  # R leaves out the corner
        cells = ["", *cells]
    if n_used(cells) > body.width or len(cells) <= body.numeric[-1]:
        return False
    if not _names_labels(cells[0]) and any(is_number(x) and not is_count(x) for x in cells):
        return False
    return all(cells[i] for i in body.numeric[body.numeric[0] == 0 :])


def _names_labels(cell: str) -> bool:
    return bool(TRIAL.fullmatch(cell) or SENSOR.fullmatch(cell))


def _gives_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row.cells) and not set(row.cells) <= {"--", "---"}


def _names_in_numbers(top: Row, below: list[Row], body: Body) -> bool:
    """Whether a first line of numbers is the sensors' names."""
    below = [row for row in below if len(row.cells) == body.width]
    if not below or len(top.cells) != body.width:
        return False
    labels = [row.cells[0] for row in below]
    is_labelled = body.starts_with_labels and all(labels)
    if not top.cells[0] and is_labelled and (0 not in body.numeric or labels[0] in ("0", "1")):
        return True  # the empty corner of pandas and R
    names = [top.cells[i] for i in body.numeric]
    if body.is_text(names[0]):
        raise _ambiguous(top)
    if not all(map(is_count, names)) or len(set(names)) < len(names):
        return False
    share = _share_of_counts(below, body)
    from_zero = names == [str(n) for n in range(len(names))]  # how pandas numbers its columns
    if any(map(_is_padded, names)):
        return not any(map(_is_padded, below[0].cells))
    is_run = (from_zero and len(names) != 2) or (is_counter(names) and len(below) >= 10)
    if share > 0.3 and not (is_run and (from_zero or len(names) > 2)):
        return False
    values = [loose_number(row.cells[i]) or 0 for row in below for i in body.numeric]
    values = [value for value in values if value not in (0, 127)]
    out_of_range = all(value.real < 0 or value.imag for value in values) or all(
        10 * abs(value) < min(map(int, names)) for value in values
    )
    if share < 0.02 and len(names) > 1 and (out_of_range or from_zero or len(values) >= 30):
        return True
    if len(names) == 1 and not (from_zero or (out_of_range and len(below) >= 5)):
        return False
    raise _ambiguous(top)


def _share_of_counts(rows: list[Row], body: Body) -> float:
    """How much of the data is written as names would be. 0 and 127 are often unheard links."""
    columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
    cells = [cell for i in body.numeric if i < len(columns) for cell in columns[i]]
    return sum(is_count(cell) and cell not in ("0", "127") for cell in cells) / max(len(cells), 1)


def _is_padded(cell: str) -> bool:
    return is_count(cell) and len(cell) > 1 and cell[0] == "0"


def _commented(rows: list[Row], first: Row, body: Body) -> list[str] | None:
    """numpy.savetxt writes the header as a comment."""
    above = [row for row in rows[: 2 * SAMPLE] if row.line < first.line and any(row.cells)]
    if not above or not above[-1].is_comment or len(above[-1].cells) != body.width:
        return None
    return above[-1].cells if _fits(above[-1].cells, body) else None


def _ambiguous(row: Row) -> FileProblem:
    return FileProblem(
        f"line {row.line}, {row.cells[:8]}, could be the sensors' names or the first values. Give "
        "header=True for names, or header=False for values."
    )
