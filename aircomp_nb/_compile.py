"""The one way in which we compile kernels, and the threads that run them.

Kernels release the GIL and run on a thread pool. Numba's own `parallel=True` is not used: its
default threading layer aborts the process when two threads (Dask's, say) enter it at once.
Nor is `fastmath`: with it, the last bits of a result differ from one process to the next.
"""

import os
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numba

# Numba drops a cached kernel when its own file changes, but not when a kernel that it calls does.
# A checksum of all kernel sources in the cached name covers that case.
_STAMP = zlib.crc32(
    b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("_kernels/*.py"))))
)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use; cache on disk if any cache folder is writable."""
    function.__qualname__ += f"_{_STAMP:08x}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to cache: compile in each process
        return numba.njit(**options)(function)


def inline_kernel(function: Callable[..., Any]) -> Any:
    """A small kernel for hot loops, where a call would count references to its arrays."""
    return kernel(function, inline="always")


def n_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def for_each_chunk(work: Callable[[slice], None], rows: int, chunk: int) -> None:
    """Call `work` on consecutive slices of range(rows), on all cores."""
    slices = [slice(start, start + chunk) for start in range(0, rows, chunk)]
    if len(slices) == 1:
        return work(slices[0])
    pool = ThreadPoolExecutor(n_cores())
    try:
        list(pool.map(work, slices))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
