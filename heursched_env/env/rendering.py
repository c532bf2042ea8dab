"""The render modes that every env has, and the canvas of their pictures."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.errors import InputError, unknown

MODES = ("ansi", "rgb_array")
METADATA: dict[str, Any] = {"render_modes": list(MODES), "render_fps": 2}
_BAR = 30


def check_mode(mode: str | None) -> str | None:
    """Return the render mode, or refuse an unknown one."""
    if mode is not None and mode not in MODES:
        raise InputError(unknown("render mode", mode, MODES))
    return mode


def bar(share: float) -> str:
    """Return a share from 0 to 1 as a bar of text, with its value."""
    return f"{'#' * round(_BAR * share):.<{_BAR}} {share:.3f}"


def picture(title: str, draw: Callable[[Any], None]) -> NDArray[np.uint8]:
    """Return the pixels of what `draw` puts on a Matplotlib axes. It needs no display."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.48), dpi=100, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    draw(figure.add_subplot(title=title))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def plain(label: str) -> str:
    """Return a user's text as a label that fits, and that Matplotlib takes for no formula."""
    return label[:30].replace("$", r"\$")
