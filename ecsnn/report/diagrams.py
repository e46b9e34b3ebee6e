"""The p-h and T-s diagrams of a fluid or a blend."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecsnn.errors import InputError
from ecsnn.report import canvas
from ecsnn.report.canvas import GREY, INK, color, logarithmic, panels, round_values, valid_line
from ecsnn.report.process_lines import BlendLines, FluidLines, Lines, through_the_dome
from ecsnn.report.subject import Subject
from ecsnn.runtime.arrays import Array

_QUALITIES = np.arange(1, 10) / 10


class _Frame(NamedTuple):
    source: FluidLines | BlendLines
    dome: Lines
    qualities: Lines
    T: tuple[float, float]
    p: tuple[float, float]


def _frame(subject: Subject) -> _Frame:
    """The region of refrigeration and power cycles, widened to any lines that the user has asked for."""
    source = FluidLines(subject) if subject.is_pure else BlendLines(subject)
    T_low = max(
        source.T_low, min([np.clip(subject.valid_range[0], 0.42 * source.Tc, 0.65 * source.Tc), *subject.T])
    )
    dome = source.dome(T_low)
    T = float(T_low), max([1.25 * source.Tc, *subject.T])
    return _Frame(
        source, dome, source.qualities(_QUALITIES, T_low), T, (1e6 * np.nanmin(dome.p), 4 * source.pc)
    )


def _require_all(subject: Subject, lines: Lines, asked: list[str]) -> None:
    for label, h in zip(asked, lines.h, strict=False):
        if np.isnan(h).all():
            raise InputError(f"{subject.model.name} has no state at {label} within this diagram")


def _draw_family(axes: Axes, x: Array, y: Array, valid: Array, label: str, shade: str, width: float) -> None:
    for index, line in enumerate(zip(x, y, valid, strict=True)):
        valid_line(axes, *line, label=None if index else label, color=shade, lw=width)


def _label(axes: Axes, x: Array, y: Array, text: str, shade: str, **place: Any) -> None:
    """At the first point of a line that is in view."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    seen = np.flatnonzero((x >= left) & (x <= right) & (y >= bottom * (1 - 1e-9)) & (y <= top * (1 + 1e-9)))
    if len(seen) > 4:
        place |= {"color": shade, "fontsize": 7.5, "textcoords": "offset points", "rotation": 90}
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85}
        axes.annotate(text, (x[seen[0]], y[seen[0]]), bbox=box, **place).set_in_layout(False)


def draw_pressure_enthalpy(axes: Axes, subject: Subject) -> None:
    source, dome, qualities, T_ends, p_ends = _frame(subject)
    p = np.geomspace(*p_ends, 90)
    temperatures = np.array(subject.T) if subject.T else round_values(*T_ends, 14)
    isotherms = through_the_dome(source, temperatures, p, "T")
    _require_all(subject, isotherms, [f"{T:g} K" for T in subject.T])
    isobars = through_the_dome(source, np.linspace(*T_ends, 70), p[::2], "p")
    low, high = np.nanmin(dome.h), np.nanmax(isobars.h)
    axes.set(xlim=(low - 0.02 * (high - low), high + 0.02 * (high - low)))
    axes.set(xlabel="enthalpy / (kJ/kg)", ylabel="pressure / MPa")
    logarithmic(axes, "y", p[0] / 1e6, p[-1] / 1e6)
    _draw_family(axes, qualities.h, qualities.p, qualities.valid, "quality, 0.1 to 0.9", GREY, 0.5)
    _draw_family(axes, isotherms.h, isotherms.p, isotherms.valid, "T / K", color(1), 0.9)
    for T, h, along in zip(temperatures, isotherms.h, isotherms.p, strict=True):
        _label(axes, h, along, f"{T:.5g}", color(1), xytext=(0, 4), ha="center", va="bottom")

    entropies = round_values(np.nanmin(dome.s), np.nanmax(isobars.s), 16)

    def at_entropies(column: Array) -> Array:
        rows = [
            np.interp(entropies, s[known], values[known], np.nan, np.nan)
            if known.any()
            else np.nan * entropies
            for s, values, known in zip(isobars.s, column, np.isfinite(isobars.s), strict=True)
        ]
        return np.transpose(rows)

    h, along = at_entropies(isobars.h), np.tile(p[::2] / 1e6, (len(entropies), 1))
    _draw_family(axes, h, along, at_entropies(isobars.valid) > 0.5, "s / (kJ/(kg K))", color(0), 0.7)
    for s, line in zip(entropies, h, strict=True):
        _label(axes, line[::-1], along[0, ::-1], f"{s:.4g}", color(0), xytext=(-2, -2), ha="center", va="top")
    _draw_family(axes, dome.h, dome.p, dome.valid, "saturation", INK, 1.8)


def pressure_enthalpy(subject: Subject) -> Figure:
    figure, (axes,) = panels(f"{subject.name_with_composition}: pressure against enthalpy", height=6.2)
    draw_pressure_enthalpy(axes, subject)
    return _with_legend(figure, axes)


def temperature_entropy(subject: Subject) -> Figure:
    source, dome, qualities, T_ends, p_ends = _frame(subject)
    ladder = np.outer(10.0 ** np.arange(-6, 10), [1, 2, 5] if p_ends[1] < 1e4 * p_ends[0] else [1]).ravel()
    pressures = (
        np.array(subject.p) if subject.p else ladder[(ladder > p_ends[0]) & (ladder < 1.5 * p_ends[1])]
    )
    isobars = through_the_dome(source, np.linspace(*T_ends, 160), pressures, "p")
    _require_all(subject, isobars, [f"{p:g} Pa" for p in subject.p])
    figure, (axes,) = panels(f"{subject.name_with_composition}: temperature against entropy", height=6.2)
    _draw_family(axes, qualities.s, qualities.T, qualities.valid, "quality, 0.1 to 0.9", GREY, 0.5)
    _draw_family(axes, isobars.s, isobars.T, isobars.valid, "p / MPa", color(2), 0.9)
    _draw_family(axes, dome.s, dome.T, dome.valid, "saturation", INK, 1.8)
    axes.set(xlabel="entropy / (kJ/(kg K))", ylabel="temperature / K", ylim=T_ends)
    for p, s, T in zip(pressures, isobars.s, isobars.T, strict=True):
        _label(
            axes, s[::-1], T[::-1], canvas.decimal(p / 1e6), color(2), xytext=(-3, -3), ha="center", va="top"
        )
    return _with_legend(figure, axes)


def _with_legend(figure: Figure, axes: Axes) -> Figure:
    axes.plot([], [], color=INK, alpha=0.3, label="pale: extrapolated")
    figure.legend(loc="outside lower center", ncols=5)
    return figure
