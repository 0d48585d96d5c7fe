"""Find the table among a file's rows: what is title, what is header and what is data."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from .._checks import Array
from . import cells
from .cells import is_count, is_empty, is_number, loose_number
from .source import FileProblem
from .text import Row

Column = str | int
SAMPLE = 200  # rows that are looked at to tell what a line or column is


@dataclass(frozen=True)
class Table:
    """Rows of equal length. `names` is None if there is no header."""

    names: list[str] | None
    rows: list[Row]
    decimal: str | None
    codes: Collection[str]
    semicolons: bool

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def title(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names else f"column {column}"

    def column(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def find(self, argument: str, column: Column) -> int:
        """The position of a column given by name, or by position counted from 0."""
        if not isinstance(column, str):
            if column in range(-self.width, self.width):
                return column % self.width
        else:
            for form in (str.strip, _plain):
                found = [i for i, name in enumerate(self.names or ()) if form(name) == form(column)]
                if len(found) == 1:
                    return found[0]
        choices = f"one of {self.names[:40]}, or " if self.names else ""
        raise FileProblem(
            f"{argument} names the column {column!r}, but there is not exactly one such column. "
            f"Give {choices}a position from 0 to {self.width - 1}."
        )

    def numbers(self, columns: Sequence[int]) -> Array:
        """The values of some columns, of shape (row, column)."""
        n = len(columns)
        return cells.parse(
            [row.cells[column] for row in self.rows for column in columns],
            lambda i: f"line {self.rows[i // n].line}, {self.title(columns[i % n])},",
            self.decimal,
            self.codes,
            semicolons=self.semicolons,
        ).reshape(-1, n)


def locate(
    rows: list[Row],
    header: bool | None,
    named: Collection[str],
    codes: Collection[str],
    *,
    keep_empty: bool,
) -> tuple[list[str] | None, list[Row]]:
    """Return the header and the data rows. `named` are columns that the user says exist."""

    def is_text(cell: str) -> bool:
        return not (is_empty(cell) or cell in codes or is_number(cell))

    filled = [row for row in rows if any(row.cells) and not row.is_comment]
    numeric = [row for row in filled[-SAMPLE:] if any(map(is_number, row.cells))]
    if not numeric:
        found = f"line {filled[-1].line} is {' '.join(filled[-1].cells)[:60]!r}" if filled else ""
        raise FileProblem(
            f"it holds no table of numbers ({found or 'it has no data lines'}). Give plain "
            "numbers, without units, separated by commas, semicolons, tabs or spaces."
        )
    width = Counter(len(row.cells) for row in reversed(numeric)).most_common(1)[0][0]

    def is_title(row: Row) -> bool:
        used = [cell for cell in row.cells if cell]
        if not is_text(used[0]):
            return False
        if len(row.cells) not in (width - 1, width):
            return not (len(used) > 2 and all(map(is_number, used[1:])))
        return len(used) == 1 and bool(row.cells[0]) and width > 2

    # The header is the last line of text above the numbers, unless that line gives units.
    top, wanted = None, {_plain(name) for name in named}
    for row in filled[:SAMPLE]:
        if wanted and wanted <= {_plain(cell) for cell in row.cells}:
            top = row
            break
    if top is None:
        top = next((row for row in filled if not is_title(row)), numeric[0])
        for row in filled[:SAMPLE]:
            words = [cell for cell in row.cells if cell]
            if not is_text(words[0]) and row.line > top.line and not all(map(is_count, words)):
                break
            if row.line <= top.line or len(row.cells) != width or _gives_units(words):
                continue
            is_names = len(words) >= max(width - 1, min(width, 2)) and all(map(is_text, words))
            if is_names and row.cells != top.cells and _is_preamble(top, filled, row, width):
                top = row
    after = [row for row in filled[: 2 * SAMPLE] if row.line > top.line]
    if header is None:
        header = bool(wanted) and not wanted.isdisjoint(map(_plain, top.cells))
        header = header or _is_header(top, [r.cells for r in after if len(r.cells) == width], codes)
        commented = None if header else _commented_header(rows, top, width)
    else:
        commented = _commented_header(rows, top, width) if header else None
        header = header and not (commented and not any(map(is_text, top.cells[1:] or top.cells)))
    names = [re.sub(r"^[#%]\s*", "", top.cells[0]), *top.cells[1:]] if header else commented
    start = top.line + header
    if header and after and _gives_units([cell for cell in after[0].cells if cell]):
        start = after[0].line + 1
    body = [
        row
        for row in rows
        if row.line >= start
        and not row.is_comment
        and not (header and row.cells == top.cells and any(map(is_text, top.cells)))
        and not (len(row.cells) < width and row.cells[0].startswith(("#", "%")))
    ]
    names, body = _rectangular(names, body)
    return names, _without_blanks(names, body, width, keep_empty)


def _is_preamble(top: Row, filled: list[Row], names: Row, width: int) -> bool:
    """Whether the lines above `names` are notes such as `Date,2024-01-31`, and not data."""
    above = [row for row in filled[:SAMPLE] if top.line <= row.line < names.line]
    return not any(sum(map(is_number, row.cells)) >= max(2, width - 1) for row in above)


def _gives_units(words: list[str]) -> bool:
    unit = r"[\[(]\D*[\])]|dB[mW]?|[mu]?[sVW]|[kMG]?Hz|-+|linear"
    return all(re.fullmatch(unit, word) and not is_number(word) for word in words)


def _is_header(top: Row, body: list[list[str]], codes: Collection[str]) -> bool:
    """Whether the first line names the columns. Whole numbers can be names, or values."""
    if not body:
        return False
    columns = [[cell for cell in column if cell] for column in zip(*body, strict=True)]
    pairs = list(zip(reversed(top.cells), reversed(columns), strict=False))
    over_numbers = [(cell, below) for cell, below in pairs if any(map(is_number, below))]
    first = [cell for cell, _ in over_numbers if not is_empty(cell) and cell not in codes][::-1]
    counts = [cell for cell in first if is_number(cell)]
    if not counts:
        return bool(first)
    if not is_number(top.cells[0]) and any(map(is_number, columns[0])) and top.cells[0] in first:
        if all(map(is_count, counts)) or len(counts) == len(first) - 1 > 0:
            return all(map(is_count, counts)) or _asks(top)  # such as `time,101,102`
    if not all(map(is_count, counts)) or len(set(counts)) < len(counts):
        return False
    if any(len(cell) > 1 and cell.startswith("0") for cell in counts):
        return not any(len(x) > 1 and x[0] == "0" for x in body[0][-1:] if is_count(x))
    below = [x for cell, column in over_numbers if is_count(cell) for x in column if is_number(x)]
    like_names = sum(is_count(cell) and cell not in ("0", "127") for cell in below) / len(below)
    from_zero = counts == [str(n) for n in range(len(counts))]  # pandas numbers columns so
    if from_zero and len(counts) > 1 and (not top.cells[0] or like_names == 0):
        return True
    if len(counts) == 1 and not from_zero and len(first) == 1:
        return False
    if like_names > 0.3 and not (from_zero and len(counts) > 2) and len(counts) == len(first):
        return False
    values = [complex(loose_number(cell) or 0) for cell in below if cell != "127"]
    out_of_range = all(value.real < 0 or value.imag for value in values if value) or min(
        map(int, counts)
    ) > 10 * max(map(abs, values))
    if like_names == 0 and len(counts) > 1 and (out_of_range or len(below) >= 30):
        return True
    return _asks(top)


def _asks(top: Row) -> bool:
    raise FileProblem(
        f"line {top.line}, {top.cells[:8]}, could be the sensors' names or the first values. Give "
        "header=True for names, or header=False for values."
    )


def _commented_header(rows: list[Row], top: Row, width: int) -> list[str] | None:
    """numpy.savetxt writes the header as a comment."""
    above = [row for row in rows[: 2 * SAMPLE] if row.line < top.line and any(row.cells)]
    if not above or not above[-1].is_comment or len(above[-1].cells) != width:
        return None
    names = above[-1].cells
    return None if any(is_number(name) and not is_count(name) for name in names) else names


def _rectangular(names: list[str] | None, rows: list[Row]) -> tuple[list[str] | None, list[Row]]:
    if not any(any(row.cells) for row in rows):
        raise FileProblem("it has a header but no data; check the file, or give header=False.")
    # Delimiters at the ends of lines make no column.
    used = max(_used(row.cells) for row in rows)
    if names is not None:
        names = names[: _used(names)]
        names = ["", *names] if len(names) == used - 1 else names  # R leaves out the corner
    width = len(names) if names else used
    for row in rows:
        if len(row.cells) == width:
            continue
        if any(row.cells) and not _used(row.cells) <= width < len(row.cells):
            raise FileProblem(
                f"line {row.line} has {len(row.cells)} cells where {width} are expected: "
                f"{row.cells[:8]}. If the file is truncated, copy it again; else complete the "
                "line, or start it with '# ' if it is a note."
            )
        row.cells[:] = (row.cells + [""] * width)[:width]
    return names, rows


def _without_blanks(
    names: list[str] | None, rows: list[Row], width: int, keep_empty: bool
) -> list[Row]:
    """Rows and last columns of empty cells are a spreadsheet's padding, or unheard links."""
    used = len(rows[0].cells)
    if keep_empty and names is None and used < width:
        raise FileProblem(
            "its last column is empty: a sensor that was never heard, or a delimiter at the end "
            "of each line. Add a line of sensor names above the values."
        )
    blank = [row.line for row in rows if not any(row.cells)]
    if used == 1 == width:  # pandas writes NaN in a single column as ""
        return rows
    if blank and keep_empty:
        warnings.warn(
            f"{len(blank)} rows of empty cells (the first is line {blank[0]}) were skipped. If "
            "they are trials in which no sensor was heard, write NaN in their cells.",
            stacklevel=5,
        )
    return [row for row in rows if any(row.cells)]


def _used(row: list[str]) -> int:
    n = len(row)
    while n and not row[n - 1]:
        n -= 1
    return n


def _plain(name: str) -> str:
    return re.sub(r"[\s_#%]", "", name).casefold()
