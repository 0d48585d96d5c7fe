"""Open a file, unpack gzip, tell the format from the first bytes, and hold the size limits."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

MAX_ARRAY_BYTES = 2 * 2**30  # one array, decompressed, in double precision
MAX_TEXT_BYTES = 512 * 2**20  # a text file, or the contents of a gzip file
MAX_CELLS = 50_000_000  # a text table; each cell is a Python string for a moment

FORMATS = "CSV, .npy, .npz, .mat, HDF5 or netCDF"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_READ = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"CDF\x01": "netcdf3", b"CDF\x02": "netcdf3"}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook; use Save As and choose CSV",
    b"PAR1": "a Parquet file; convert it with pandas.read_parquet(path).to_csv(new_path)",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a pickle, which could run code and is never loaded; write the array with numpy.save"
    ),
    (b"\xfd7zXZ", b"BZh9", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"\x1f\x8b"): (
        "a compressed archive; unpack it first"
    ),
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff"): f"a document or picture; give a {FORMATS} file",
    b"# Created by Octave": "in Octave's own text format; write it with save -v7",
}


class FileProblem(ValueError):
    """What is wrong with a file, and the fix. `read_channels` adds the file's name."""


def check_size(what: str, n_bytes: int, limit: int) -> None:
    if n_bytes > limit:
        raise FileProblem(
            f"{what} is over the size limit of {limit / 2**20:g} MiB once decompressed. Split the "
            "file, or load a part yourself and pass that array to ac.solve."
        )


def describe(path: Any) -> str:
    """The file's name, for messages."""
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", None)
    return repr(str(name)) if name else "the given file"


@contextmanager
def opened(path: Any) -> Iterator[IO[bytes]]:
    """Yield the file's bytes, unzipped and seekable. The caller's own file object stays open."""
    with ExitStack() as stack:
        file: IO[bytes]
        if isinstance(path, str | os.PathLike):
            try:
                file = stack.enter_context(Path(path).expanduser().open("rb"))
            except OSError as error:
                raise FileProblem(
                    f"{error.strerror}. Check the path; the working folder is {Path.cwd()}."
                ) from error
        elif isinstance(path, bytes | bytearray | memoryview):
            file = io.BytesIO(path)
        elif hasattr(path, "read") and isinstance(path.read(0), bytes):
            file = path
        else:
            raise FileProblem(
                f"path is a {type(path).__name__}; give a path, bytes or a file opened with 'rb'."
            )
        if not file.seekable():
            file = io.BytesIO(read_all(file))
        if _head(file).startswith(b"\x1f\x8b"):
            try:
                file = io.BytesIO(read_all(gzip.GzipFile(fileobj=file, mode="rb")))
            except (OSError, EOFError, zlib.error) as error:
                raise damaged("gzip", error) from error
        yield file


def read_all(file: IO[bytes] | gzip.GzipFile) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**22):
        size += len(chunk)
        check_size("its content", size, MAX_TEXT_BYTES)
        chunks.append(chunk)
    return b"".join(chunks)


def sniff(file: IO[bytes]) -> str:
    """Return "npy", "npz", "mat5", "mat73", "hdf5", "netcdf3" or "text"."""
    head = _head(file)
    if not head:
        raise FileProblem("it is empty; write or copy it again.")
    if _HDF5 in (head[start : start + 8] for start in (0, 512, 1024, 2048)):
        return "mat73" if head.startswith(b"MATLAB") else "hdf5"
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "mat5"
    if head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        raise damaged("MATLAB", "the header is incomplete")
    for magic, kind in _READ.items():
        if head.startswith(magic):
            return kind
    for start, what in _REFUSED.items():
        if head.startswith(start):  # type: ignore[arg-type]
            raise FileProblem(f"it is {what}.")
    check_size("the text", file.seek(0, os.SEEK_END), MAX_TEXT_BYTES)
    file.seek(0)
    return "text"


def damaged(kind: str, cause: object) -> FileProblem:
    return FileProblem(f"this {kind} file is truncated or damaged ({cause}); copy it again.")


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(4096)
    file.seek(0)
    return head
