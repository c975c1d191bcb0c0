"""Figures in one style, and saving them."""

from __future__ import annotations

import io
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hsuv.errors import UsageError, optional, quoted
from hsuv.storage import replacing

BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#8a8f98"
_MOST_PANELS = 36
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "text.parse_math": False,  # A group called $1 to $5 is not a formula.
    "svg.fonttype": "none",
    "svg.hashsalt": "hsuv",
}


@contextmanager
def styled() -> Iterator[None]:
    matplotlib = optional("matplotlib", "charts")
    colours = matplotlib.cycler(color=[BLUE, ORANGE, "#2a9d6f", "#9b59b6", GREY, "#c0392b"])
    with matplotlib.rc_context(_STYLE | {"axes.prop_cycle": colours}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def panels(titles: Sequence[str], *, width: float = 4.2, height: float = 2.8, across: int = 2) -> tuple[Any, list[Any]]:
    if len(titles) > _MOST_PANELS:
        raise UsageError(
            f"A chart has room for {_MOST_PANELS} panels, and this needs {len(titles)}. Filter the result first."
        )
    columns = max(1, min(across, len(titles)))
    rows = max(1, math.ceil(len(titles) / columns))
    size = (max(6.4, width * columns), height * rows)
    figure = optional("matplotlib.figure", "charts").Figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, number + 1, title=title[:70]) for number, title in enumerate(titles)]
    return figure, axes


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")


def rendered(figure: Any, format: str) -> bytes:
    output = io.BytesIO()
    with styled():
        figure.savefig(output, format=format, dpi=150, metadata={"Date": None} if format == "svg" else None)
    return output.getvalue()


def save(figure: Any, path: str | os.PathLike[str] | None) -> Any:
    if path is not None:
        format = Path(path).suffix[1:].lower()
        if format not in ("png", "svg", "pdf"):
            raise UsageError(f"A chart is saved as .png, .svg or .pdf, so it cannot be {quoted(path, 500)}.")
        with replacing(path) as temporary:
            temporary.write_bytes(rendered(figure, format))
    return figure
