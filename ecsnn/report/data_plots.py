"""Figures of the measurements: their deviations from the model, and where they lie."""

from __future__ import annotations

import collections
import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from ecsnn.data.measurements import Kind, Measurements, PhaseLabel
from ecsnn.fitting.comparison import Comparison
from ecsnn.fitting.mixture.placement import given_fractions
from ecsnn.fitting.pure.rows import SATURATION_KINDS
from ecsnn.quantities import Given, kinds_given
from ecsnn.report import canvas
from ecsnn.report.canvas import GREY, INK, PALE, color, logarithmic, panels, short
from ecsnn.report.planes import draw_vapor_pressure, stable_pressure, valid_outline
from ecsnn.report.subject import Subject
from ecsnn.report.wording import property_name
from ecsnn.runtime.arrays import Array

_MARKERS = "osD^vP"  # six shapes and seven colours give 42 different pairs
_MOST_SOURCES = 36
_LEGEND_COLUMNS = 4
_DEEPEST = 1e-3  # how far below its usual floor the coverage plot follows the data
_CROWD = 1000  # more points than this are drawn small, and as pixels in a vector file


def marker(index: int, filled: bool, points: int = 0, **changes: Any) -> dict[str, Any]:
    """The style of a source's points: hollow, or filled for those that the fit did not see."""
    return {
        "ls": "",
        "marker": _MARKERS[index % len(_MARKERS)],
        "ms": 2.8 if points > _CROWD else 4.0,
        "mew": 0.4 if filled else 0.7,
        "mec": INK if filled else color(index),
        "mfc": color(index) if filled else "none",
        "zorder": 3 if filled else 2,
        "rasterized": points > _CROWD,
    } | changes


def _by_source(sources: Array) -> list[tuple[str, Array]]:
    """Labels and their rows, the largest source first, with the smallest ones together at the end."""
    counts = collections.Counter[str](sources).most_common()
    named = counts if len(counts) <= _MOST_SOURCES else counts[: _MOST_SOURCES - 1]
    groups = [(f"{short(name, 30)} ({count})", sources == name) for name, count in named]
    if len(named) < len(counts):
        rest = ~np.any([rows for _, rows in groups], axis=0)
        groups.append((f"{len(counts) - len(named)} other sources ({rest.sum()})", rest))
    return groups


def pressures(subject: Subject, rows: Measurements) -> Array:
    """As measured, or else the model's. NaN for a row that has none, such as a virial coefficient."""
    p = rows.p
    if subject.is_pure:
        labelled = (rows.phase == PhaseLabel.SATURATED_LIQUID) | (rows.phase == PhaseLabel.SATURATED_VAPOR)
        boiling = (rows.is_kind(*SATURATION_KINDS, Kind.SURFACE_TENSION) | labelled) & np.isnan(rows.rho)
        p = np.where(np.isnan(p) & boiling, subject.fluid.equation.curve.pressure(rows.T), p)
        by_density = np.isnan(p) & np.isfinite(rows.rho)
        p[by_density] = stable_pressure(subject.fluid, rows.T[by_density], rows.rho[by_density])
    return np.where(p > 0, p, np.nan)


def draw_deviations(
    axes: Axes, along: Array, percent: Array, withheld: Array, groups: list[tuple[str, Array]]
) -> None:
    """A few outliers do not set the scale: they are drawn as crosses at the edge."""
    sizes = abs(percent[np.isfinite(percent)])
    limit = max(min(sizes.max(), 1.5 * np.quantile(sizes, 0.97)), 1e-9) if len(sizes) else 1.0
    beyond = abs(percent) > limit
    axes.axhline(0, color=INK, lw=0.8)
    for index, (_, rows) in enumerate(groups):
        for is_withheld in (False, True):
            if (chosen := rows & ~beyond & (withheld == is_withheld)).any():
                axes.plot(along[chosen], percent[chosen], **marker(index, is_withheld, len(percent)))
        if (chosen := rows & beyond).any():
            style = marker(index, False, len(percent), marker="x", ms=4)
            axes.plot(along[chosen], 1.07 * limit * np.sign(percent[chosen]), **style)
    axes.set_ylim(-1.13 * limit, 1.13 * limit)


def _aad(percent: Array) -> str:
    known = abs(percent[np.isfinite(percent)])
    return f"{known.mean():.3g} %" if len(known) else "unknown"


def _draw_property(subject: Subject, comparison: Comparison, kind: str, part: SubFigure) -> None:
    chosen = comparison.rows.kind == kind
    rows, withheld = comparison.rows[chosen], comparison.withheld[chosen]
    percent = comparison.percent()[chosen]
    groups, p = _by_source(rows.source), pressures(subject, rows) / 1e6
    views = [(rows.T, percent, "temperature / K")]
    if np.isfinite(p).any() and not rows.is_kind(*kinds_given(Given.SATURATION)).all():
        views.append((p, percent, "pressure / MPa"))
    if not subject.is_pure:
        views.append(
            (given_fractions(rows)[:, 0], percent, f"mole fraction of {short(rows.components[0], 20)}")
        )
    sets = f"fitted {_aad(percent[~withheld])}, withheld {_aad(percent[withheld])}"
    titles = [f"AAD {sets if withheld.any() else _aad(percent)}"]
    titles += [""] * (len(views) - 1)
    if comparison.other is not None and subject.other:
        theirs = comparison.percent(comparison.other)[chosen]
        views.append((rows.T, theirs, "temperature / K"))
        titles.append(f"{short(subject.other, 22)}: AAD {_aad(theirs[np.isfinite(percent)])}")
    all_axes = part.subplots(1, len(views), squeeze=False)[0]
    for axes, (along, deviations, label), title in zip(all_axes, views, titles, strict=True):
        draw_deviations(axes, along, deviations, withheld, groups)
        axes.set_xlabel(label)
        axes.set_title(title, fontsize=9)
        if along is p:
            logarithmic(axes, "x", np.nanmin(p) / 1.3, np.nanmax(p) * 1.3)
    all_axes[0].set_ylabel("(model − data) / %")
    unsolved = int(np.isnan(percent).sum())
    heading = f"{short(subject.model.name, 50)}: {property_name(kind)}"
    heading += f" (no value for {unsolved} of {len(rows)} rows)" if unsolved else ""
    part.suptitle(heading, x=0.01, ha="left", fontweight="bold", color=INK)
    handles = [Line2D([], [], **marker(index, False)) for index in range(len(groups))]
    labels = [label for label, _ in groups]
    if withheld.any():
        handles.append(Line2D([], [], **marker(0, True, mfc=GREY)))
        labels.append("filled: withheld from the fit")
    part.legend(handles, labels, loc="outside lower left", ncols=_LEGEND_COLUMNS, fontsize=8)


def deviations(subject: Subject, kinds: list[str] | None = None) -> Figure:
    """One row of panels for each kind of measurement."""
    comparison = subject.comparison
    assert comparison is not None
    kinds = kinds or list(dict.fromkeys(comparison.rows.kind))
    counts = [len(set(comparison.rows.source[comparison.rows.kind == kind])) for kind in kinds]
    heights = [3.1 + 0.18 * (min(count, _MOST_SOURCES) // _LEGEND_COLUMNS) for count in counts]
    figure = Figure((canvas.WIDTH, sum(heights)))
    parts = figure.subfigures(len(kinds), 1, squeeze=False, height_ratios=heights)[:, 0]
    for kind, part in zip(kinds, parts, strict=True):
        _draw_property(subject, comparison, kind, part)
    return figure


def coverage(subject: Subject) -> Figure:
    figure, (axes,) = panels(f"{subject.model.name}: data and range of validity")
    (T_min, T_max, p_max), (T, p) = subject.valid_range, valid_outline(subject)
    axes.fill(T, p / 1e6, facecolor=PALE, edgecolor=GREY, lw=0.8, label="range of validity", zorder=0)
    seen_T, seen_p = [T_min, T_max], [p_max / 100, p_max]
    if subject.is_pure:
        draw_vapor_pressure(axes, subject.fluid)
        curve = subject.fluid.equation.curve
        seen_T, seen_p = [*seen_T, float(curve.Tc)], [*seen_p, float(curve.pc) / 100, float(curve.pc)]
    else:
        envelope = subject.mixture.envelope(x=subject.x)
        axes.plot(
            envelope.T, envelope.p / 1e6, color=INK, label=f"phase envelope at\n{short(subject.composition)}"
        )
    if (comparison := subject.comparison) is not None:
        rows, p = comparison.rows, pressures(subject, comparison.rows)
        placed = np.isfinite(p)
        for (index, kind), withheld in itertools.product(
            enumerate(dict.fromkeys(rows.kind[placed])), (False, True)
        ):
            of_kind = placed & (rows.kind == kind)
            chosen = of_kind & (comparison.withheld == withheld)
            label = None if withheld else f"{property_name(kind)} ({of_kind.sum()})"
            axes.plot(rows.T[chosen], p[chosen] / 1e6, label=label, **marker(index, withheld, len(rows)))
        if comparison.withheld.any():
            axes.plot([], [], label="filled: withheld from the fit", **marker(0, True, mfc=GREY))
        # A few vapour pressures of millipascals would squeeze everything else into a corner.
        shown = p >= _DEEPEST * min(seen_p)
        if not shown.all():
            axes.set_title(f"{(~shown).sum()} rows have no pressure, or one below this scale", fontsize=9)
        seen_T, seen_p = [*seen_T, *rows.T[placed]], [*seen_p, *p[shown]]
    low, high = min(seen_T), max(seen_T)
    axes.set(xlabel="temperature / K", ylabel="pressure / MPa")
    if high > 20 * low > 0:
        logarithmic(axes, "x", low / 1.2, 1.2 * high)
    else:
        axes.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    logarithmic(axes, "y", min(seen_p) / 2e6, 2 * max(seen_p) / 1e6)
    canvas.legend_beside(axes)
    return figure
