"""Figures of the equation itself: isotherms, shape factors, ideal curves and uncertainty."""

from __future__ import annotations

import contextlib

import jax
import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from ecsnn.compiling import quick_kernel
from ecsnn.eos.distortion import ScaleFactors
from ecsnn.eos.residual import Array
from ecsnn.errors import StateError
from ecsnn.fitting.pure.chart import Chart
from ecsnn.report import canvas
from ecsnn.report.canvas import GREY, INK, PALE, color, logarithmic, panels
from ecsnn.report.ideal_curves import HOTTEST, ideal_curves, zero_density_ends
from ecsnn.report.planes import boiling_temperatures, draw_vapor_pressure, valid_outline
from ecsnn.report.spread import spreads
from ecsnn.report.subject import Subject
from ecsnn.solvers.surface import surface

_DENSITY = "density / (kg/m³)"
_PERCENT_LEVELS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)


def isotherms(subject: Subject) -> Figure:
    fluid, curve = subject.model, subject.model.equation.curve
    Tc, pc, M = float(curve.Tc), float(curve.pc), float(fluid.molar_mass)
    T_low = min(max(subject.valid_range[0], float(curve.T_low)), 0.8 * Tc)
    usual = [*np.linspace(T_low, 0.88 * Tc, 4), 0.95 * Tc, Tc, 1.1 * Tc]
    boiling, temperatures = boiling_temperatures(fluid, min([T_low, *subject.T])), subject.T or usual
    liquid, vapor = curve.densities(boiling)
    rho = 1.1 * liquid.max() * np.linspace(0, 1, 500) ** 1.3
    figure, (near, whole) = panels(f"{fluid.name}: isotherms through the two-phase region", columns=2)
    for axes in (near, whole):
        dome = np.append(liquid[::-1], vapor) * M, curve.pressure(np.append(boiling[::-1], boiling)) / 1e6
        axes.fill(*dome, facecolor=PALE, edgecolor=INK, lw=1, label="two phases")
        axes.set(xlabel=_DENSITY, ylabel="pressure / MPa", xlim=(0, rho[-1] * M))
    deepest = 0.0
    for index, T in enumerate(temperatures):
        p = surface(fluid.equation.helmholtz, T, rho).p / 1e6
        deepest = min(deepest, np.nanmin(p[rho <= liquid.max()], initial=0.0))
        for axes in (near, whole):
            axes.plot(rho * M, p, color=color(index), label=f"{T:.1f} K")
            if subject.bare is not None:
                base = surface(subject.bare.equation.helmholtz, T, rho).p / 1e6
                axes.plot(rho * M, base, color=color(index), ls="--", lw=0.7)
    if subject.bare is not None:
        whole.plot([], [], color=GREY, ls="--", lw=0.7, label="bare base")
    # The false loops of a multiparameter equation reach thousands of times the critical pressure.
    reach = np.clip(-1.1 * deepest, 2 * pc / 1e6, 100 * pc / 1e6)
    near.set(ylim=(-0.4 * pc / 1e6, 1.8 * pc / 1e6), title="Around the dome")
    whole.set(ylim=(-reach, max(0.5 * reach, 2 * pc / 1e6)), title="The loops")
    canvas.legend_beside(whole)
    return figure


@quick_kernel
def _mixture_shape_factors(factors: ScaleFactors, T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
    (f, h), (f0, h0) = jax.vmap(lambda T, rho: factors(T, rho, x))(T, rho), factors.nominal(x)
    return f / f0, h / h0


def shape_factors(subject: Subject) -> Figure:
    model, (T_min, T_max, _) = subject.model, subject.valid_range
    assert subject.distortion is not None
    if subject.is_pure:
        curve, M = model.equation.curve, float(model.molar_mass)
        T_ends = 0.85 * min(T_min, 0.8 * curve.Tc), 1.4 * max(T_max, curve.Tc)
        densest = 1.2 * curve.densities(np.clip(T_min, curve.T_low, 0.8 * curve.Tc))[0]
    else:
        M, T_ends = float(model.equation.molar_mass @ subject.x), (0.85 * T_min, 1.2 * max(T_min, T_max))
        densest = 3.3 / model.equation.estimates.volume(subject.x[:, None])[0]
    T, rho = np.meshgrid(np.linspace(*T_ends, 64), np.linspace(0, densest, 64))
    if subject.is_pure:
        found = model.shape_factors(T, rho)
    else:
        found = _mixture_shape_factors(subject.distortion.factors, T.ravel(), rho.ravel(), subject.x)
    figure, both = panels(f"{subject.name_with_composition}: shape factors", columns=2, height=4.6)
    for axes, factor, title in zip(both, found, ("θ, of temperature", "φ, of density"), strict=True):
        values, reach = factor.reshape(T.shape), max(abs(factor - 1).max(), 1e-6)
        levels = ticker.MaxNLocator(16).tick_values(values.min() - 1e-6, values.max() + 1e-6)
        filled = axes.contourf(rho * M, T, values, levels, cmap="RdBu_r", vmin=1 - reach, vmax=1 + reach)
        figure.colorbar(filled, ax=axes)
        if subject.is_pure:
            boiling = boiling_temperatures(model, T_ends[0])
            for side in curve.densities(boiling):
                axes.plot(side * M, boiling, color=INK)
        for end in (T_min, T_max):
            axes.axhline(end, color=INK, ls="--", lw=0.8)
        axes.set(xlabel=_DENSITY, ylabel="temperature / K", title=title, ylim=T_ends)
    return figure


def draw_ideal_curves(axes: Axes, subject: Subject) -> None:
    Tc, pc, _ = subject.chart.critical
    T, p = valid_outline(subject)
    axes.fill(T / Tc, p / pc, color=PALE, label="range of validity", zorder=0)
    draw_vapor_pressure(axes, subject.model, Tc, pc)
    bare = {}
    if subject.bare is not None:
        with contextlib.suppress(StateError):  # a base without a dome of its own is simply not drawn
            bare = ideal_curves(Chart(subject.bare.equation.helmholtz, subject.chart.T_low))
    for index, (name, branches) in enumerate(ideal_curves(subject.chart).items()):
        for drawn, style in ((branches, {"lw": 1.7}), (bare.get(name, []), {"lw": 0.8, "ls": "--"})):
            for branch in drawn:
                axes.plot(branch.T / Tc, np.maximum(branch.p / pc, 1e-3), color=color(index), **style)
        ends = ", ".join(f"{end / Tc:.3g}" for end in zero_density_ends(branches)[:3])
        note = f"ends at {ends} Tc" if ends else "has no end" if branches else "none"
        axes.plot([], [], color=color(index), lw=1.7, label=f"{name}\n{note}")
    if bare:
        axes.plot([], [], color=GREY, ls="--", lw=0.8, label="bare base")
    logarithmic(axes, "x", min(0.5, max(0.25, subject.chart.T_low / Tc)), HOTTEST)
    logarithmic(axes, "y", 0.1, 2000)
    axes.set(xlabel="T / Tc", ylabel="p / pc")


def ideal_curve_plot(subject: Subject) -> Figure:
    figure, (axes,) = panels(f"{subject.model.name}: ideal curves")
    draw_ideal_curves(axes, subject)
    canvas.legend_beside(axes)
    return figure


def uncertainty(subject: Subject) -> Figure:
    fluid, curve, (T_min, T_max, p_max) = subject.model, subject.model.equation.curve, subject.valid_range
    T_ends = max(0.85 * T_min, float(curve.T_low)), 1.25 * max(T_max, float(curve.Tc))
    p_ends = min(0.005 * float(curve.pc), 0.1 * p_max), 3 * max(p_max, float(curve.pc))
    T = np.sort(np.append(np.linspace(*T_ends, 43), 0.999 * curve.Tc))
    # A mesh on either side of the saturation curve keeps the jump across it sharp.
    border = np.clip(curve.pressure(T), *p_ends)
    p = np.stack([np.geomspace(p_ends[0], border, 22), np.geomspace(border, p_ends[1], 22)])
    T, dense = np.broadcast_arrays(T, np.array([False, True])[:, None, None], p)[:2]
    dense = dense | (curve.pressure(T) < p_ends[0])
    rho = subject.chart.density(T.ravel(), p.ravel(), dense.ravel()).reshape(p.shape)
    boiling = boiling_temperatures(fluid, T_ends[0], 50)[2:]
    single, saturated = spreads(subject, T, rho, boiling)

    figure, (*maps, along) = panels(f"{fluid.name}: standard uncertainty", 2, 2, height=7.2)
    shades = colormaps["YlGnBu"]
    norm, outline = BoundaryNorm(_PERCENT_LEVELS, int(0.85 * shades.N), extend="both"), valid_outline(subject)
    names = "Density", "Speed of sound", "Isobaric heat capacity"
    for axes, spread, name in zip(maps, single, names, strict=True):
        for side in range(2):
            percent = np.ma.masked_invalid(100 * spread[side])
            filled = axes.contourf(
                T[side], p[side] / 1e6, percent, _PERCENT_LEVELS, cmap=shades, norm=norm, extend="both"
            )
        figure.colorbar(filled, ax=axes, format=ticker.FuncFormatter(canvas.decimal), label="%")
        draw_vapor_pressure(axes, fluid)
        axes.plot(outline[0], outline[1] / 1e6, color=color(1), ls="--")
        axes.set(xlabel="temperature / K", ylabel="pressure / MPa", title=name, xlim=T_ends)
        logarithmic(axes, "y", p_ends[0] / 1e6, p_ends[1] / 1e6)
    labels = "vapour pressure", "liquid density", "vapour density"
    draw_percentages(along, boiling, dict(zip(labels, saturated, strict=True)), (T_min, T_max))
    along.set(title="At saturation")
    return figure


def draw_percentages(axes: Axes, T: Array, shares: dict[str, Array], valid: tuple[float, float]) -> None:
    """Relative uncertainties against temperature, on a logarithmic scale."""
    for index, (label, share) in enumerate(shares.items()):
        axes.plot(T, 100 * share, color=color(index), label=label)
    axes.set_xlim(T.min(), T.max())
    axes.axvspan(*valid, color=PALE, zorder=0)
    known = 100 * np.concatenate([share[share > 0] for share in shares.values()])
    logarithmic(axes, "y", known.min(initial=0.01) / 2, 2 * known.max(initial=0.1))
    axes.set(xlabel="temperature / K", ylabel="uncertainty / %")
    axes.legend()
