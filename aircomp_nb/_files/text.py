"""From bytes to rows of cells: the encoding, the delimiter, comments and blank lines."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from . import source
from .cells import is_number
from .source import FileProblem

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark starts this one
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_COMMENT = re.compile(r"\s*(?:(?:#+|%+|//)(?: \s*|$)|```\w*)")
# Where spaces separate cells, these spaces do not: `1 - 2i` and `2024-01-31 12:00`.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.]+(?:[eE][+-]?\d+)?[ij]\b)")
_SPACED_TIME = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:\d\d)")


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]
    is_comment: bool = False


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its code page had to be assumed."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    for name, zeros in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[0:400:2])):
        if not marked and zeros.count(0) > 0.7 * len(zeros) > 0:
            marked = name
    assumed = False
    try:
        text = data.decode(encoding or marked or "utf-8")
    except LookupError as error:
        raise FileProblem(f"encoding={encoding!r} is unknown; try 'utf-8' or 'cp1252'.") from error
    except UnicodeError as error:
        if (encoding or marked) and not _CONTROL.search(data.decode(marked or "latin-1", "ignore")):
            raise FileProblem(
                f"it is not {encoding or marked} text ({error}). Copy it again if it is "
                "truncated, or give the right encoding=."
            ) from error
        text, assumed = data.decode("cp1252", "replace"), True
    if _CONTROL.search(text):
        raise FileProblem(
            f"it is binary data of an unknown kind, or damaged; give a {source.FORMATS} file."
        )
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a")), assumed


def check_assumed_names(names: Iterable[str]) -> None:
    """Numbers read the same in every legacy code page. Names may not."""
    foreign = [name for name in names if not name.isascii()]
    for name in foreign:
        if re.search(r"[^\0-\x7f]{3}|[^\0-\x7f\w°–\xa0]|[³¹ªº¼-¾]|^[^a-zA-Z]+$", name):
            raise FileProblem(
                f"it is not UTF-8, and the name {name!r} does not look Western European. Give its "
                "code page, such as encoding='cp1250', 'cp1251', 'cp1252', 'gbk' or 'shift_jis'."
            )
    if foreign:
        warnings.warn(
            f"The file is not UTF-8, so names such as {foreign[0]!r} were read as Western "
            "European. Give encoding='cp1252' to confirm, or the file's own code page.",
            stacklevel=4,
        )


def split(text: str, decimal: str | None) -> tuple[list[Row], str]:
    """Return the rows of trimmed cells, without blank lines, and the delimiter."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r"\s*(<[?!a-zA-Z]|version https://git-lfs|\[\s*[\[{])", text):
        raise FileProblem(
            f"it starts with {text.strip()[:30]!r}, so it is a web page, JSON, XML or a link to "
            f"the data; give the data itself as a {source.FORMATS} file."
        )
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's way to name the delimiter
    delimiter = declared[1] if declared else _delimiter(text, decimal)
    if delimiter == " ":
        text = re.sub(r"[\t\xa0]", " ", text)
        text = _SPACED_COMPLEX.sub(r"\1", text) if " + " in text or " - " in text else text
        text = _SPACED_TIME.sub("T", text) if ":" in text else text
    n_cells = text.count("\n") + text.count(delimiter)
    if delimiter == " " and n_cells > source.MAX_CELLS:  # padding separates nothing
        n_cells = sum(len(line.split()) or 1 for line in io.StringIO(text))
    if n_cells > source.MAX_CELLS:
        raise FileProblem(
            f"its {n_cells:,} cells are over the size limit of {source.MAX_CELLS:,} for text. "
            "Split the file, or convert it to .npy."
        )
    return list(_rows(text.split("\n"), delimiter))[bool(declared) :], delimiter


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    for number, raw in numbered:
        comment = _COMMENT.match(raw)
        line = raw[comment.end() :] if comment else raw
        if not line.strip() and (delimiter != "\t" or "\t" not in line):
            continue
        if '"' not in line:
            cells = line.split(None if delimiter == " " else delimiter)
        else:
            # A quoted cell may go on over further lines, but not in a comment or a title.
            opens = not comment and re.search(rf'(^|[{re.escape(delimiter)}]) *"', line)
            rest = (more for _, more in numbered) if opens and line.count('"') % 2 else ()
            cells = _quoted(number, chain([line.strip(" ")], rest), delimiter)
        yield Row(number, [cell.strip() for cell in cells], bool(comment))


def _quoted(number: int, lines: Iterable[str], delimiter: str) -> list[str]:
    try:
        reader = csv.reader((f"{x}\n" for x in lines), delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
    except csv.Error as error:
        raise FileProblem(f"line {number} opens a quote that never closes; correct it.") from error
    if reader.line_num > 1 and cells[-1].endswith("\n"):
        raise FileProblem(f"line {number} opens a quote that never closes; correct it.")
    # Spreadsheets keep the zeros of a name when it is written ="0012".
    return [cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell for cell in cells]


def _delimiter(text: str, decimal: str | None) -> str:
    """Judge by the last lines, which titles and comments do not disturb."""
    lines = [x for x in text.rsplit("\n", 500)[-500:] if x.strip() and not _COMMENT.match(x)]
    lines = [re.sub(r'"[^"]*"', "0.0", line[:10_000]).strip(" ") for line in lines]
    for delimiter in "\t;|, ":
        rows = [[cell.strip() for cell in line.split(delimiter)] for line in lines]
        rows = [row for row in rows if any(map(is_number, row))]
        if not any(sum(map(bool, row)) > 1 for row in rows):
            continue
        if 2 * sum(delimiter in x for x in lines if re.search(r"\d", x)) < len(rows):
            continue
        if delimiter == "\t" and all(re.search(r"[,;]\t", x) for x in lines if "\t" in x):
            continue
        if delimiter == ",":
            return _comma_or_space(lines, decimal)
        if delimiter == " " and not _spaces_separate(lines):
            break
        return delimiter
    # One filled column, perhaps with empty ones beside it.
    last = re.sub(r"\(.*?\)", "", lines[-1]) if lines else ""  # (1,5+2,5j) is one number
    return next((mark for mark in ";,\t" if mark in last), "\t")


def _spaces_separate(lines: list[str]) -> bool:
    return any(" " in line and not re.search(r"[+-] ", line) for line in lines[-3:]) or not any(
        map(is_number, lines[-3:])
    )


def _comma_or_space(lines: list[str], decimal: str | None) -> str:
    """Commas separate cells, unless each of them could be a decimal mark."""
    data = [line for line in lines if "," in line]
    if decimal == "." or any("." in line or not is_number(line.split()[-1]) for line in data):
        return ","
    if not all(map(is_number, data)):
        spaced = all(is_number(cell) for line in data for cell in line.split()[1:])
        return " " if spaced and all(" " in line for line in data) else ","
    if decimal is None:
        raise FileProblem(
            f"lines such as {data[0]!r} are one number with a decimal comma, or two numbers. Give "
            "decimal=',' for one, or decimal='.' for two."
        )
    return "\t"
