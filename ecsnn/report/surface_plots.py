"""Figures of the equation itself: isotherms, shape factors and ideal curves."""

from __future__ import annotations

import contextlib

import jax
import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from ecsnn.eos.distortion import ScaleFactors
from ecsnn.errors import StateError
from ecsnn.model.fluid import Fluid
from ecsnn.report import canvas
from ecsnn.report.canvas import GREY, INK, PALE, color, logarithmic, panels
from ecsnn.report.ideal_curves import HOTTEST, ideal_curves, zero_density_ends
from ecsnn.report.planes import boiling_temperatures, draw_vapor_pressure, valid_outline
from ecsnn.report.subject import Subject
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.xla import quick_kernel
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

_DENSITY = "density / (kg/m³)"


def isotherms(subject: Subject) -> Figure:
    fluid, curve = subject.fluid, subject.fluid.equation.curve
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
                base = surface(subject.bare.fluid.equation.helmholtz, T, rho).p / 1e6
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
    if isinstance(model, Fluid):
        curve, M = model.equation.curve, float(model.molar_mass)
        T_ends = 0.85 * min(T_min, 0.8 * float(curve.Tc)), 1.4 * max(T_max, float(curve.Tc))
        densest = 1.2 * curve.densities(np.clip(T_min, curve.T_low, 0.8 * curve.Tc))[0]
    else:
        M, T_ends = float(model.equation.molar_mass @ subject.x), (0.85 * T_min, 1.2 * max(T_min, T_max))
        densest = 3.3 / (subject.x @ (1 / model.equation.estimates.rhoc))
    T, rho = np.meshgrid(np.linspace(*T_ends, 64), np.linspace(0, densest, 64))
    if isinstance(model, Fluid):
        found = model.shape_factors(T, rho)
    else:
        found = _mixture_shape_factors(subject.distortion.factors, T.ravel(), rho.ravel(), subject.x)
    figure, both = panels(f"{subject.name_with_composition}: shape factors", columns=2, height=4.6)
    for axes, factor, title in zip(both, found, ("θ, of temperature", "φ, of density"), strict=True):
        values, reach = factor.reshape(T.shape), max(abs(factor - 1).max(), 1e-6)
        levels = ticker.MaxNLocator(16).tick_values(values.min() - 1e-6, values.max() + 1e-6)
        filled = axes.contourf(rho * M, T, values, levels, cmap="RdBu_r", vmin=1 - reach, vmax=1 + reach)
        figure.colorbar(filled, ax=axes)
        if isinstance(model, Fluid):
            boiling = boiling_temperatures(model, T_ends[0])
            for side in curve.densities(boiling):
                axes.plot(side * M, boiling, color=INK)
        for end in (T_min, T_max):
            axes.axhline(end, color=INK, ls="--", lw=0.8)
        axes.set(xlabel=_DENSITY, ylabel="temperature / K", title=title, ylim=T_ends)
    return figure


def ideal_curve_plot(subject: Subject) -> Figure:
    figure, (axes,) = panels(f"{subject.model.name}: ideal curves")
    Tc, pc, _ = map(float, subject.saturation_map.critical)
    T, p = valid_outline(subject)
    axes.fill(T / Tc, p / pc, color=PALE, label="range of validity", zorder=0)
    draw_vapor_pressure(axes, subject.fluid, Tc, pc)
    bare = {}
    if subject.bare is not None:
        with contextlib.suppress(StateError):  # a base without a dome of its own is simply not drawn
            bare = ideal_curves(
                SaturationMap(subject.bare.fluid.equation.helmholtz, subject.saturation_map.T_low)
            )
    for index, (name, branches) in enumerate(ideal_curves(subject.saturation_map).items()):
        for drawn, style in ((branches, {"lw": 1.7}), (bare.get(name, []), {"lw": 0.8, "ls": "--"})):
            for branch in drawn:
                axes.plot(branch.T / Tc, np.maximum(branch.p / pc, 1e-3), color=color(index), **style)
        ends = ", ".join(f"{end / Tc:.3g}" for end in zero_density_ends(branches)[:3])
        note = f"ends at {ends} Tc" if ends else "has no end" if branches else "none"
        axes.plot([], [], color=color(index), lw=1.7, label=f"{name}\n{note}")
    if bare:
        axes.plot([], [], color=GREY, ls="--", lw=0.8, label="bare base")
    logarithmic(axes, "x", min(0.5, max(0.25, subject.saturation_map.T_low / Tc)), HOTTEST)
    logarithmic(axes, "y", 0.1, 2000)
    axes.set(xlabel="T / Tc", ylabel="p / pc")
    canvas.legend_beside(axes)
    return figure
