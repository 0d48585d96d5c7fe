"""Channels from files.

`read` is the public edge. `source` opens a file and tells its format. `arrays` and `matlab` read
binary containers. Text goes through `text` (rows of cells), `header`, `table` and `cells`
(numbers), then `wide` or `long`.
`axes` names the axes and `scaling` turns the file's values into amplitudes.
"""

from .read import read_channels

__all__ = ["read_channels"]
