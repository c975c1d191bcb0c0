"""Charts as pixels, for R's plot() to draw on any device."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

import hsuv
from hsuv.catalogue.valueset import ValueSet
from hsuv.charts import canvas
from hsuv.errors import optional

_MOST_PIXELS = 20_000_000


def pixels(subject: Any, width: float, height: float) -> dict[str, Any]:
    """The chart of a result, a value set or a fit, as large as fits in so many pixels, in R's native raster."""
    if isinstance(subject, ValueSet):
        subject = hsuv.value_set_distribution([subject])
    figure = subject.chart() if hasattr(subject, "chart") else hsuv.chart(subject)
    across, down = figure.get_size_inches()
    figure.set_dpi(min(width / across, height / down, (_MOST_PIXELS / across / down) ** 0.5))
    surface = optional("matplotlib.backends.backend_agg", "charts").FigureCanvasAgg(figure)
    with canvas.styled():
        surface.draw()
    image = np.asarray(surface.buffer_rgba())
    return {"pixels": pl.Series(image.view("<i4").ravel()), "height": image.shape[0], "width": image.shape[1]}
