"""The one mechanism behind every explorer."""

import base64
import html
import io
import os
from collections.abc import Callable
from typing import Any

import ipywidgets as w
import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator, NullLocator
from PIL import Image

from ..plots._style import THEME

_WIDTH, _HEIGHT = 9.0, 3.7  # inches


class Explorer(w.VBox):
    """See `explore`. It draws into an Image: pyplot figures made in callbacks leak and flicker."""

    def __init__(
        self,
        draw: Callable[..., str | None],
        panels: int,
        keep_axes: bool,
        controls: dict[str, Any],
    ) -> None:
        self._draw, self._panels, self.controls = draw, panels, controls
        self._keep_axes = keep_axes
        self._figure: Any = None
        size = {"width": f"{_WIDTH * 100:.0f}px", "max_width": "100%", "margin": "0"}
        self.image, self._status = w.Image(format="png", layout=size), w.HTML()
        for name, control in controls.items():
            control.description = control.description or name
            control.style.description_width = "initial"
            if control.has_trait("continuous_update"):
                control.continuous_update = False  # a drag would queue up stale pictures
            control.observe(self._redraw, "value")
        row = w.HBox(list(controls.values()), layout={"flex_flow": "row wrap", "grid_gap": "0 1em"})
        super().__init__([row, self.image, self._status])
        self._redraw()

    def _redraw(self, _change: Any = None) -> None:
        try:
            self.image.value = self._picture()
        except Exception as error:
            # Jupyter hides what a callback raises, and a stale picture would mislead.
            self._status.value = html.escape(f"{type(error).__name__}: {error}")
            self.image.layout.visibility = "hidden"
            raise
        self._status.value, self.image.layout.visibility = "", "visible"

    def _picture(self) -> bytes:
        with mpl.rc_context(THEME | {"axes.titley": 1.0}):
            figure = _emptied(self._figure) if self._figure else _new_figure(self._panels)
            self._figure = figure if self._keep_axes else None
            axes = figure.axes if self._panels > 1 else figure.axes[0]
            title = self._draw(axes, **{name: c.value for name, c in self.controls.items()})
            figure.suptitle(title or "", y=0.975)
            _finish(figure)
            figure.canvas.draw()
        png, pixels = io.BytesIO(), np.asarray(figure.canvas.buffer_rgba())
        Image.fromarray(pixels).convert("RGB").save(png, "png", compress_level=1)
        return png.getvalue()

    def check(self) -> None:
        """Move each control to both ends (through every entry of a menu), then all together."""
        start = {control: control.value for control in self.controls.values()}
        for control in start:
            for value in (*_ends(control), start[control]):
                control.value = value
        for end in (0, -1):
            for control in start:
                control.value = _ends(control)[end]
        for control in start:
            control.value = start[control]

    def __repr__(self) -> str:
        return f"Explorer({', '.join(self.controls)})"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Add the picture, for viewers without widgets."""
        picture = base64.b64encode(self.image.value).decode("ascii")
        return {**super()._repr_mimebundle_(**options), "image/png": picture}


def _new_figure(panels: int) -> Any:
    figure = FigureCanvasAgg(Figure((_WIDTH, _HEIGHT))).figure
    # Fixed margins are quicker than a layout engine, and keep the axes from jumping.
    margins = {"left": 0.09, "right": 0.98, "top": 0.89, "bottom": 0.23}
    figure.subplots(1, panels, gridspec_kw=margins | {"wspace": 0.14 * panels})
    return figure


def _emptied(figure: Any) -> Any:
    figure.legends.clear()
    for ax in figure.axes:
        for artist in [*ax.lines, *ax.collections, *ax.patches, *ax.texts, *ax.images]:
            artist.remove()
        ax.containers.clear()
        ax.set_prop_cycle(None)
        ax.relim()
        ax.set_autoscale_on(True)
    return figure


def _finish(figure: Figure) -> None:
    """Put one legend under the panels, pin the labels, and thin out the (slow) ticks."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
        ax.apply_aspect()
        ax.xaxis.set_label_coords(0.5, -0.12)
        ax.yaxis.set_label_coords(-55 / ax.bbox.width, 0.5)
        for axis in (ax.xaxis, ax.yaxis):
            if isinstance(locator := axis.get_major_locator(), AutoLocator):
                locator.set_params(nbins=5)
            if axis.get_scale() == "log":
                low, high = axis.get_view_interval()
                axis.set_major_locator(
                    LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=6)
                )
                axis.set_minor_locator(NullLocator())
                axis.set_major_formatter(_log_label)
    if entries:
        columns = len(entries) if len(entries) < 7 else (len(entries) + 1) // 2
        figure.legend(entries.values(), entries, loc="lower center", ncols=columns, borderaxespad=0)


def _log_label(value: float, _position: float) -> str:
    if 1e-3 <= value <= 1e3:
        return f"{value:g}"
    digit, exponent = f"{value:.0e}".split("e")
    raised = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{'' if digit == '1' else digit + '×'}10{raised}"


def _ends(control: Any) -> list[Any]:
    if hasattr(control, "options"):
        options = control.options.items() if isinstance(control.options, dict) else control.options
        values = [option[1] if isinstance(option, tuple) else option for option in options]
        return [values[0], values[-1]] if isinstance(control, w.SelectionSlider) else values
    if isinstance(control, w.FloatLogSlider):
        return [control.base**control.min, control.base**control.max]
    if isinstance(control.value, bool):
        return [False, True]
    return [control.min, control.max] if hasattr(control, "min") else [control.value]


def explore(
    draw: Callable[..., str | None], *, panels: int = 1, keep_axes: bool = False, **controls: Any
) -> Explorer:
    """Show `controls` (ipywidgets) above the picture that `draw(axes, **values)` makes.

    `axes` is one Axes, or a row of `panels`. `draw` may return a title, and labelled lines get one
    legend. It should use only its arguments: later cells may change a notebook's globals.
    `keep_axes` about halves the time of a redraw, by emptying the axes instead of making new ones;
    scales, ticks and labels then stay until `draw` sets them again.

    The result has `controls` (by name), `image` (a widget that holds the PNG) and `check()`, which
    drives every control to its ends and lets any error through. The environment variable
    AIRCOMP_NB_CHECK_EXPLORERS makes each new explorer check itself; the notebook tests set it.

    >>> import aircomp_nb as ac, ipywidgets
    >>> def draw(ax, k):
    ...     h = ac.draw_channels(k)
    ...     ac.plots.allocation(h, ac.solve(h), ax=ax)
    >>> ac.widgets.explore(draw, k=ipywidgets.IntSlider(5, min=1, max=20))
    Explorer(k)
    """
    for name, control in controls.items():
        if not isinstance(control, w.ValueWidget):
            raise ValueError(
                f"{name} is {control!r}; pass a widget, such as ipywidgets.IntSlider()."
            )
    explorer = Explorer(draw, panels, keep_axes, controls)
    if os.environ.get("AIRCOMP_NB_CHECK_EXPLORERS"):
        explorer.check()
    return explorer
