"""Figures of a model's standard uncertainty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from ecsnn.report.canvas import PALE, color, decimal, logarithmic, panels, short
from ecsnn.report.planes import boiling_temperatures, draw_vapor_pressure, valid_outline
from ecsnn.report.spread import spreads
from ecsnn.report.subject import Subject
from ecsnn.runtime.arrays import Array

_PERCENT_LEVELS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)


class UncertaintySurvey(NamedTuple):
    """A mesh on either side of the saturation curve, which keeps the jump across it sharp, and that curve."""

    T: Array
    p: Array
    single_phase: dict[str, Array]
    T_boiling: Array
    saturated: dict[str, Array]


def survey(subject: Subject) -> UncertaintySurvey:
    """Relative uncertainties of a pure fluid, over its range of validity and well beyond."""
    curve, (T_min, T_max, p_max) = subject.fluid.equation.curve, subject.valid_range
    T_low = max(0.85 * min(T_min, float(curve.Tc)), float(curve.T_low))
    p_low, p_high = min(0.005 * float(curve.pc), 0.1 * p_max), 3 * max(p_max, float(curve.pc))
    T = np.sort(np.append(np.linspace(T_low, 1.25 * max(T_max, float(curve.Tc)), 43), 0.999 * curve.Tc))
    border = np.maximum(curve.pressure(T), p_low)
    p = np.stack([np.geomspace(p_low, border, 22), np.geomspace(border, p_high, 22)])
    T, dense, _ = np.broadcast_arrays(T, np.array([False, True])[:, None, None] | (border == p_low), p)
    rho = subject.saturation_map.density(T.ravel(), p.ravel(), dense.ravel()).reshape(p.shape)
    boiling = boiling_temperatures(subject.fluid, T_low, 50)[2:]
    single, saturated = spreads(subject, T, rho, boiling)
    return UncertaintySurvey(
        T,
        p,
        dict(zip(("Density", "Speed of sound", "Isobaric heat capacity"), single, strict=True)),
        boiling,
        dict(zip(("vapour pressure", "liquid density", "vapour density"), saturated, strict=True)),
    )


def draw_map(axes: Axes, subject: Subject, found: UncertaintySurvey, name: str) -> None:
    shades = colormaps["YlGnBu"]
    norm = BoundaryNorm(_PERCENT_LEVELS, int(0.85 * shades.N), extend="both")
    for T, p, share in zip(found.T, found.p / 1e6, found.single_phase[name], strict=True):
        percent = np.ma.masked_invalid(100 * share)
        filled = axes.contourf(T, p, percent, _PERCENT_LEVELS, cmap=shades, norm=norm, extend="both")
    axes.figure.colorbar(filled, ax=axes, format=ticker.FuncFormatter(decimal), label="%")
    draw_vapor_pressure(axes, subject.fluid)
    T, p = valid_outline(subject)
    axes.plot(T, p / 1e6, color=color(1), ls="--")
    axes.set(xlabel="temperature / K", ylabel="pressure / MPa", xlim=(found.T.min(), found.T.max()))
    logarithmic(axes, "y", found.p.min() / 1e6, found.p.max() / 1e6)


def _draw_lines(axes: Axes, subject: Subject, T: Array, shares: dict[str, Array]) -> None:
    for index, (label, share) in enumerate(shares.items()):
        axes.plot(T, 100 * share, color=color(index), label=short(label))
    axes.axvspan(*subject.valid_range[:2], color=PALE, zorder=0)
    known = [100 * each for share in shares.values() for each in share if 0 < each < np.inf] or [1.0]
    logarithmic(axes, "y", min(known) / 2, 2 * max(known))
    axes.set(xlabel="temperature / K", ylabel="uncertainty / %", xlim=(T.min(), T.max()))
    axes.legend()


def _of_fluid(subject: Subject) -> Figure:
    figure, (*maps, along) = panels(f"{subject.fluid.name}: standard uncertainty", 2, 2, height=7.2)
    found = survey(subject)
    for axes, name in zip(maps, found.single_phase, strict=True):
        draw_map(axes, subject, found, name)
        axes.set_title(name)
    _draw_lines(along, subject, found.T_boiling, found.saturated)
    along.set_title("At saturation")
    return figure


def _of_mixture(subject: Subject) -> Figure:
    model, (x, labels) = subject.mixture, subject.compositions()
    hottest = 0.95 * (x @ model.equation.estimates.Tc).max()
    T = np.linspace(min(0.9 * subject.valid_range[0], 0.7 * hottest), hottest, 16)
    names = {"p": "Bubble pressure", "rho_molar": "Density of the boiling liquid"}
    state = model.state(T=T, q=0.0, x=x[:, None])
    # The search for a point that does not exist is slow, and would be repeated for every parameter.
    spread = model.uncertainty(list(names), T=state.T, q=0.0, x=x[:, None])
    figure, both = panels(f"{model.name}: standard uncertainty", columns=2, height=4.2)
    for axes, (name, title) in zip(both, names.items(), strict=True):
        _draw_lines(axes, subject, T, dict(zip(labels, spread[name] / getattr(state, name), strict=True)))
        axes.set_title(title)
    return figure


def uncertainty(subject: Subject) -> Figure:
    return _of_fluid(subject) if subject.is_pure else _of_mixture(subject)
