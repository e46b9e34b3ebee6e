"""The triangular phase diagram of three components."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from ecsnn.data.measurements import Kind
from ecsnn.errors import InputError
from ecsnn.properties.codes import Status
from ecsnn.report.canvas import GREY, INK, color, panels, short
from ecsnn.report.data_plots import marker
from ecsnn.report.mixture_plots import SAME
from ecsnn.report.subject import Subject
from ecsnn.report.tie_lines import Regions, phase_regions, spread_out
from ecsnn.runtime.arrays import Array

_MOST_PANELS = 6
_CORNERS = np.array([[0.0, 0.0], [0.5, 0.75**0.5], [1.0, 0.0]])
# By whether both phases are liquid: the name, the fill and the lines.
_TWO_PHASES = {False: ("liquid + vapour", "#dbeaf5", color(0)), True: ("two liquids", "#d8f0e7", color(2))}
_THREE_PHASES = "#f9dcc4"


def _measured(subject: Subject) -> tuple[Array, Array, Array, Array]:
    """T, p, the fractions of x, x2 and y as (rows, 3 phases, 3), and whether withheld."""
    if subject.comparison is None:
        return np.empty(0), np.empty(0), np.empty((0, 3, 3)), np.empty(0, bool)
    rows = subject.comparison.rows
    chosen = rows.is_kind(Kind.EQUILIBRIUM)
    fractions = np.stack([rows.x, rows.x2, rows.y], axis=1)
    return rows.T[chosen], rows.value[chosen], fractions[chosen], subject.comparison.withheld[chosen]


def _conditions(subject: Subject) -> list[tuple[float, float]]:
    """What was not asked for follows a measured row with the most phases, or else boils an equimolar feed."""
    measured_T, measured_p, fractions, _ = _measured(subject)
    known = np.isfinite(fractions).all(axis=2).sum(axis=1) * (measured_p > 0)
    found = []
    for T, p in itertools.product(subject.T or [None], subject.p or [None]):
        fits = known * (T is None or abs(measured_T / T - 1) <= SAME["T"])
        fits = fits * (p is None or abs(measured_p / p - 1) <= SAME["p"])
        if fits.any():
            rows = np.flatnonzero(fits == fits.max())
            row = rows[np.argsort(measured_p[rows])[len(rows) // 2]]
            T, p = T or measured_T[row], p or measured_p[row]
        if T is None and p is None:
            T = round(
                float(np.clip(0.8 * subject.mixture.equation.estimates.Tc.min(), *subject.valid_range[:2]))
            )
        if T is None or p is None:
            boiling = subject.mixture.state(
                **({"p": p} if T is None else {"T": T}), q=np.array([0.1]), x=np.full(3, 1 / 3)
            )
            if np.isnan(boiling.T[0]):
                raise InputError(
                    f"equal amounts of {subject.mixture.name} do not boil there: give both --T and --p"
                )
            T, p = T or round(boiling.T[0], 1), p or float(f"{boiling.p[0]:.3g}")
        found.append((T, p))
    return found


def _frame(axes: Axes, names: tuple[str, ...]) -> None:
    axes.set(aspect="equal", xlim=(-0.12, 1.12), ylim=(-0.12, 0.95))
    axes.set_axis_off()
    axes.fill(*_CORNERS.T, fill=False, ec=GREY, lw=0.8, zorder=2)
    for own, tenths in itertools.product(range(3), range(1, 10)):
        share = tenths / 10
        ends = share * _CORNERS[own] + (1 - share) * _CORNERS[[(own + 2) % 3, (own + 1) % 3]]
        axes.plot(*ends.T, color=INK, alpha=0.08, lw=0.6, zorder=1.5)
        if tenths % 2 == 0:  # a component's scale rises along the side that runs to its corner
            across, up = ends[0] + 0.045 * (ends[0] - ends[1]) / (1 - share)
            axes.text(across, up, f"{share:g}", color=GREY, size=8, ha="center", va="center")
    for name, corner, rise in zip(names, _CORNERS, (-0.09, 0.04, -0.09), strict=True):
        axes.text(corner[0], corner[1] + rise, short(name, 18), color=INK, ha="center", va="center")


def _draw_regions(axes: Axes, regions: Regions) -> None:
    for liquids, (label, fill, line) in _TWO_PHASES.items():
        strips = regions.strips[regions.strip_liquids == liquids] @ _CORNERS
        if len(ties := regions.ties[regions.liquids == liquids]):
            axes.add_collection(PolyCollection(list(strips), color=fill, lw=0.4, label=label))
            axes.add_collection(
                LineCollection(
                    [*strips[:, 1:3], *strips[:, ::3]], color=line, lw=1.3, capstyle="round", zorder=2.2
                )
            )
            axes.add_collection(
                LineCollection(list(ties[spread_out(ties, 0.09)] @ _CORNERS), color=line, lw=0.5)
            )
    for corners in regions.triangles @ _CORNERS:
        axes.fill(*corners.T, fc=_THREE_PHASES, ec=color(1), lw=1.3, label="three phases", zorder=2.3)
    if len(regions.unsolved):
        axes.plot(*(regions.unsolved @ _CORNERS).T, "x", color=GREY, ms=4, label="not solved")


def _draw_measured(axes: Axes, subject: Subject, T: float, p: float) -> None:
    measured_T, measured_p, fractions, withheld = _measured(subject)
    on_isotherm = abs(measured_T / T - 1) <= SAME["T"]
    here, places = on_isotherm & (abs(measured_p / p - 1) <= SAME["p"]), fractions @ _CORNERS
    # Two liquids hardly depend on pressure, so those measured at others still show where the binodal runs.
    if (elsewhere := on_isotherm & ~here & np.isfinite(places[:, :2]).all(axis=(1, 2))).any():
        axes.plot(
            *places[elsewhere, :2].reshape(-1, 2).T,
            ".",
            color=GREY,
            ms=4,
            zorder=3,
            label="two liquids at other pressures",
        )
    for corners in places[here]:
        known = corners[np.isfinite(corners[:, 0])]
        axes.plot(
            *np.vstack([known, known[: len(known) // 3]]).T, color=INK, ls=(0, (4, 3)), lw=0.7, zorder=3
        )
    for filled, (slots, shape, name) in itertools.product(
        (False, True), ((slice(2), "o", "liquid"), (slice(2, 3), "^", "vapour"))
    ):
        points = places[here & (withheld == filled), slots].reshape(-1, 2)
        if np.isfinite(points).any():
            style = marker(0, filled, marker=shape, mec=INK, ms=5.5, zorder=4)
            axes.plot(*points.T, label=f"{'withheld' if filled else 'measured'} {name}", **style)


def ternary_diagram(subject: Subject) -> Figure:
    model, count = subject.mixture, max(len(subject.T), 1) * max(len(subject.p), 1)
    if count > _MOST_PANELS:
        raise InputError(
            f"a ternary plot takes at most {_MOST_PANELS} combinations of --T and --p; got {count}"
        )
    rows, columns = (1, count) if count < 3 else (-(-count // 2), 2)
    figure, all_axes = panels(
        f"{model.name}: phases by mole fraction", rows, columns, 7.6 if count == 1 else 0.8 + 4.4 * rows
    )
    for axes in all_axes[count:]:
        axes.remove()
    for axes, (T, p) in zip(all_axes, _conditions(subject), strict=False):
        regions, title = phase_regions(model, T, p), f"{T:.2f} K, {p / 1e6:.4g} MPa"
        if (regions.statuses > Status.EXTRAPOLATED).all():
            raise InputError(f"{model.name} has no state at {title}")
        notes = [", extrapolated"] * bool((regions.statuses == Status.EXTRAPOLATED).any())
        axes.set_title("".join([title, *notes, "" if len(regions.ties) else ": one phase throughout"]))
        _frame(axes, model.names)
        _draw_regions(axes, regions)
        _draw_measured(axes, subject, T, p)
    entries = {
        label: handle
        for axes in all_axes[:count]
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(), entries.keys(), loc="outside lower center", ncols=min(len(entries), 6)
        )
    return figure
