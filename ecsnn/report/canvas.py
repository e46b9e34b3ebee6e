"""The look that all figures share."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecsnn.runtime.arrays import Array
from ecsnn.text import printable

# Okabe and Ito's colours, which stay distinct for colour-blind readers, with their yellow darkened.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a6a00")
INK, GREY, PALE = "#1c2430", "#7d8590", "#e3edf5"
WIDTH = 10.0  # inches
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign in a source's name is a dollar sign
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8eaed",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "ecsnn",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """Figures are made and saved in here, so that a user's matplotlib settings neither act nor change."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support .* natively")
        yield


def encoded(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=140, metadata=_UNDATED[file_format])
    return buffer.getvalue()


def panels(title: str, rows: int = 1, columns: int = 1, height: float = 5.6) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH, height))
    figure.suptitle(short(title, 110), x=0.01, ha="left", fontweight="bold", color=INK)
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def short(text: object, width: int = 34) -> str:
    whole = printable(str(text)[: width + 1])
    return whole if len(whole) <= width else whole[: width - 1] + "…"


def color(index: int) -> str:
    return COLORS[index % len(COLORS)]


def decimal(value: float, _position: int | None = None) -> str:
    """Matplotlib's own labels of a logarithmic axis are mathtext, which is off."""
    if 0.99e-4 < value < 1e5:
        return f"{value:.4g}"
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"{'' if mantissa == '1' else mantissa + '×'}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def logarithmic(axes: Axes, which: str, low: float, high: float) -> None:
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    if high < 3 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    elif high < (200 if which == "x" else 1000) * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.FuncFormatter(decimal))
    axis.set_minor_formatter(ticker.NullFormatter())


def round_values(low: float, high: float, most: int) -> Array:
    found = np.asarray(ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    return found[(found >= low) & (found <= high)]


def valid_line(axes: Axes, x: Array, y: Array, valid: Array, label: str | None = None, **style: Any) -> None:
    """A line that is pale where it is extrapolated."""
    axes.plot(x, y, alpha=0.3, **style)
    axes.plot(x, np.where(valid, y, np.nan), label=label, **style)


def legend_beside(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
