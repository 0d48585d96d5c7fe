"""Figures in which each policy keeps its colour, line and marker.

Each function draws on `ax` (default: a new pyplot figure) and returns it. Save with
`ax.figure.savefig("figure.pdf")`.
"""

from ._designs import allocation, system_diagram
from ._results import distribution, outage, sweep
from ._style import style, use_theme

__all__ = ["allocation", "distribution", "outage", "style", "sweep", "system_diagram", "use_theme"]
