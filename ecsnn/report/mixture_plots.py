"""Figures of a mixture's phase equilibrium."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecsnn.data.measurements import Kind
from ecsnn.errors import InputError
from ecsnn.model.mixture import Mixture
from ecsnn.properties.codes import Status
from ecsnn.properties.state import Saturation
from ecsnn.report import canvas
from ecsnn.report.canvas import GREY, INK, color, logarithmic, panels, short, valid_line
from ecsnn.report.data_plots import marker
from ecsnn.report.subject import Subject
from ecsnn.runtime.arrays import Array

_MOST_CURVES = 7
# Rows this close to a curve's T or p, as a share of it, are drawn with that curve.
SAME = {"T": 5e-4, "p": 5e-3}


def _binary(fractions: Array) -> Array:
    return np.stack([fractions, 1 - fractions], axis=-1)


def _equilibria(subject: Subject, fixed: str) -> tuple[Array, ...]:
    """Of the measured equilibria: the `fixed` one of T and p, the other one, x, y, and whether withheld."""
    if subject.comparison is None:
        return (*np.empty((4, 0)), np.empty(0, bool))
    rows = subject.comparison.rows
    chosen = rows.is_kind(Kind.EQUILIBRIUM)
    held, free = (rows.T, rows.value) if fixed == "T" else (rows.value, rows.T)
    columns = held, free, rows.x[:, 0], rows.y[:, 0], subject.comparison.withheld
    return tuple(column[chosen] for column in columns)


def _levels(subject: Subject, fixed: str) -> Array:
    """The measured isotherms or isobars, or else some across the range of validity."""
    values, found = np.sort(_equilibria(subject, fixed)[0]), []
    if fixed == "p" and subject.comparison is not None:
        rows = subject.comparison.rows
        values = np.sort(rows.value[rows.is_kind(Kind.EQUILIBRIUM) & rows.isobaric])
    while len(values):
        count = np.searchsorted(values, values[0] * (1 + SAME[fixed]), side="right")
        found.append((count, np.median(values[:count])))
        values = values[count:]
    fullest = max((count for count, _ in found), default=0)
    levels = np.array([level for count, level in found if count >= max(2, fullest / 4)])
    if len(levels):
        return levels[np.unique(np.linspace(0, len(levels) - 1, _MOST_CURVES).round().astype(int))]
    T_min, T_max, _ = subject.valid_range
    Tc = subject.mixture.equation.estimates.Tc
    hottest = min(T_max, 0.95 * Tc.mean())
    T = np.linspace(min(max(T_min, 0.55 * Tc.mean()), 0.95 * hottest), hottest, 6)[1:-1].round()
    if fixed == "T":
        return np.unique(T)
    return np.unique([float(f"{p:.2g}") for p in subject.mixture.bubble(T=T, x=[0.5, 0.5]).p if p > 0])


def _bubble_curves(model: Mixture, fixed: str, levels: Array) -> Saturation:
    """(levels, points) along x, with more points where a curve ends at a critical point."""
    traces = np.geomspace(1e-6, 0.02, 18)  # in a wide-boiling liquid, a trace changes the vapour entirely
    x = np.unique([*(1 - np.cos(np.linspace(0, np.pi, 61))) / 2, *traces, *(1 - traces)])
    given = {fixed: levels[:, None]}
    exists = np.isfinite(model.bubble(**given, x=_binary(x)).p)
    ends = np.argmax(exists[:, 1:] != exists[:, :-1], axis=1)
    finer = np.linspace(x[ends], x[ends + 1], 24, axis=1)
    return model.bubble(**given, x=_binary(np.sort(np.hstack([np.tile(x, (len(levels), 1)), finer]))))


def _phase_diagram(subject: Subject, fixed: str) -> Figure:
    model, asked = subject.mixture, getattr(subject, fixed)
    levels, free = np.array(asked) if asked else _levels(subject, fixed), "p" if fixed == "T" else "T"
    unit = 1e6 if free == "p" else 1.0
    labels = [f"{level:.2f} K" if fixed == "T" else f"{level / 1e6:.4g} MPa" for level in levels]
    curves = _bubble_curves(model, fixed, levels) if len(levels) else None
    if curves is None or np.isnan(curves.p).all():
        raise InputError(
            f"no liquid and vapour of {model.name} coexist at {', '.join(labels) or 'the usual states'}"
        )
    figure, (axes,) = panels(f"{model.name}: {free}-x-y diagram")
    held, measured, x, y, withheld = _equilibria(subject, fixed)
    values, valid = getattr(curves, free) / unit, curves.status == Status.OK
    bare = None if subject.bare is None else _bubble_curves(subject.bare.mixture, fixed, levels)
    for index, level in enumerate(levels):
        shade = color(index)
        label = labels[index] + (": no two phases" if np.isnan(values[index]).all() else "")
        valid_line(axes, curves.liquid.x[index, :, 0], values[index], valid[index], label, color=shade)
        valid_line(axes, curves.vapor.x[index, :, 0], values[index], valid[index], color=shade, lw=0.8)
        for phase in bare or ():
            axes.plot(
                phase.x[index, :, 0], getattr(phase, free)[index] / unit, color=shade, ls=(0, (5, 4)), lw=0.5
            )
        for is_withheld in (False, True):
            chosen = (abs(held / level - 1) <= SAME[fixed]) & (withheld == is_withheld)
            for fractions, shape in ((x, "o"), (y, "^")):
                style = marker(index, is_withheld, chosen.sum(), marker=shape)
                axes.plot(fractions[chosen], measured[chosen] / unit, **style)
    drawn = (abs(held[:, None] / levels - 1) <= SAME[fixed]).any(axis=1)
    _explain(axes, bare is not None, drawn, withheld)
    axes.set(xlabel=f"mole fraction of {short(model.names[0])}", xlim=(0, 1))
    axes.set_ylabel("pressure / MPa" if free == "p" else "temperature / K")
    if free == "p" and np.nanmax(values) > 20 * np.nanmin(values):
        logarithmic(axes, "y", np.nanmin(values) / 1.3, np.nanmax(values) * 1.3)
    canvas.legend_beside(axes)
    return figure


def _explain(axes: Axes, has_base: bool, drawn: Array, withheld: Array) -> None:
    axes.plot([], [], color=INK, label="bubble points")
    axes.plot([], [], color=INK, lw=0.8, label="dew points")
    axes.plot([], [], color=INK, alpha=0.3, label="pale: extrapolated")
    if has_base:
        axes.plot([], [], color=INK, ls=(0, (5, 4)), lw=0.5, label="bare base")
    if drawn.any():
        for shape, label in (("o", "measured liquid"), ("^", "measured vapour")):
            axes.plot([], [], label=label, **marker(0, False, marker=shape, mec=INK))
        axes.set_title(
            f"{drawn.sum()} of {len(drawn)} measured equilibria are at these conditions", fontsize=9
        )
    if withheld[drawn].any():
        axes.plot([], [], label="filled: withheld", **marker(0, True, mfc=GREY))


def pressure_composition(subject: Subject) -> Figure:
    return _phase_diagram(subject, "T")


def temperature_composition(subject: Subject) -> Figure:
    return _phase_diagram(subject, "p")


def envelope(subject: Subject) -> Figure:
    model, (x, labels) = subject.mixture, subject.compositions()
    found = model.envelope(x=x)
    if np.isnan(found.T).all():
        raise InputError(f"no phase envelope of {model.name} was found")
    figure, (axes,) = panels(f"{model.name}: phase envelope")
    for fluid, dashes in zip(model.components, ("--", "-.", ":", (0, (6, 2, 1, 2, 1, 2))), strict=False):
        curve = fluid.equation.curve
        T = np.linspace(np.clip(np.nanmin(found.T), curve.T_low, 0.9 * curve.Tc), curve.Tc, 100)
        axes.plot(T, curve.pressure(T) / 1e6, color=GREY, ls=dashes, lw=0.9, label=short(fluid.name))
    valid = np.column_stack([part.status for part in found]) == Status.OK
    for index, label in enumerate(labels):
        valid_line(axes, found.T[index], found.p[index] / 1e6, valid[index], short(label), color=color(index))
    axes.plot(found.critical.T, found.critical.p / 1e6, "o", color=INK, ms=4, label="critical point")
    axes.plot([], [], color=INK, alpha=0.3, label="pale: extrapolated")
    axes.set(xlabel="temperature / K", ylabel="pressure / MPa", ylim=(0, None))
    canvas.legend_beside(axes)
    return figure
