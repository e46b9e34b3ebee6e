"""The kinds of figure, and which of them a model has."""

from __future__ import annotations

import dataclasses
import difflib
import re
from collections.abc import Callable
from typing import final

from matplotlib.figure import Figure

from ecsnn.errors import InputError
from ecsnn.report import (
    canvas,
    data_plots,
    diagrams,
    mixture_plots,
    surface_plots,
    ternary,
    uncertainty_plots,
)
from ecsnn.report.subject import Subject
from ecsnn.text import quoted

Need = Callable[[Subject], str | None]  # what a subject lacks for a figure


def _pure(subject: Subject) -> str | None:
    return None if subject.is_pure else "it is a mixture"


def _mixture(subject: Subject) -> str | None:
    return "it is a pure fluid" if subject.is_pure else None


def _binary(subject: Subject) -> str | None:
    return None if len(subject.model.names) == 2 else "it is not a binary mixture"


def _ternary(subject: Subject) -> str | None:
    return None if len(subject.model.names) == 3 else "it is not a ternary mixture"


def _network(subject: Subject) -> str | None:
    return "it has no network" if subject.distortion is None else None


def _fitted(subject: Subject) -> str | None:
    if pairs := subject.model.predicted_pairs:
        return f"no data were fitted for {', '.join(pairs)}"
    return None if subject.covariances else "its equation was not fitted by ecsnn"


def _data(subject: Subject) -> str | None:
    return "no data files were given" if subject.comparison is None else None


@final
@dataclasses.dataclass(frozen=True)
class Plot:
    name: str
    title: str
    draw: Callable[[Subject], Figure]
    caption: str
    lack: Need = lambda subject: None
    takes: tuple[str, ...] = ()  # of "T", "p", "x" and "DATA"
    aliases: tuple[str, ...] = ()

    def image(self, subject: Subject, file_format: str) -> bytes:
        if lack := self.lack(subject):
            raise InputError(f"{subject.model.name} has no {self.name} plot: {lack}")
        with canvas.drawing():
            return canvas.encoded(self.draw(subject), file_format)


PLOTS = (
    Plot(
        "deviations",
        "Deviations",
        data_plots.deviations,
        "Each panel has its own scale, and a cross at its edge is a point beyond it. "
        "The number of rows follows each source.",
        _data,
        ("DATA",),
        ("residuals", "errors"),
    ),
    Plot(
        "coverage",
        "Coverage",
        data_plots.coverage,
        "States outside the shaded range have the status EXTRAPOLATED.",
        takes=("DATA", "x"),
        aliases=("pt", "tp", "validity", "range", "data"),
    ),
    Plot(
        "pxy",
        "p-x-y diagram",
        mixture_plots.pressure_composition,
        "Liquid and vapour at fixed temperatures. A level stretch is two liquids boiling together.",
        _binary,
        ("DATA", "T"),
        ("px",),
    ),
    Plot(
        "txy",
        "T-x-y diagram",
        mixture_plots.temperature_composition,
        "Liquid and vapour at fixed pressures. A level stretch is two liquids boiling together.",
        _binary,
        ("DATA", "p"),
        ("tx",),
    ),
    Plot(
        "ternary",
        "Ternary diagram",
        ternary.ternary_diagram,
        "The phases of every composition at one T and p. A feed splits along the tie line through it, or "
        "into the corners of the triangle around it. White is one phase.",
        _ternary,
        ("DATA", "T", "p"),
        ("triangle", "gibbs-triangle"),
    ),
    Plot(
        "envelope",
        "Phase envelope",
        mixture_plots.envelope,
        "Bubble and dew points at a fixed composition, with the vapour pressures of up to four components.",
        _mixture,
        ("x",),
        ("phase-envelope",),
    ),
    Plot(
        "shape-factors",
        "Shape factors",
        surface_plots.shape_factors,
        "The factors by which the network bends the base's temperature and density; at 1 it changes nothing. "
        "They should be smooth, and level off beyond the dashed lines, which bound the valid temperatures.",
        _network,
        ("x",),
        ("shape", "factors"),
    ),
    Plot(
        "isotherms",
        "Isotherms",
        surface_plots.isotherms,
        "Each isotherm below the critical temperature should have one maximum and one minimum. A further "
        "loop, as multiparameter equations have, is a false stable phase; the solvers avoid it.",
        _pure,
        ("T",),
        ("prho", "dome"),
    ),
    Plot(
        "ideal-curves",
        "Ideal curves",
        surface_plots.ideal_curve_plot,
        "Along each curve one property is the ideal gas's. They lie mostly beyond the data, and so test "
        "extrapolation: each should be one smooth arch. For simple fluids they end at about 2.6 Tc "
        "(ideal and Boyle), 5 Tc (Joule-Thomson) and 20 Tc (Joule); for larger molecules, earlier.",
        _pure,
        aliases=("ideal", "characteristic-curves"),
    ),
    Plot(
        "uncertainty",
        "Uncertainty",
        uncertainty_plots.uncertainty,
        "One standard deviation, from the covariance of the fit; the 95 % band is twice as wide. The range "
        "of validity is dashed or shaded. An error that all sources share is not included.",
        _fitted,
        ("x",),
        ("uncertainties",),
    ),
    Plot(
        "ph",
        "p-h diagram",
        diagrams.pressure_enthalpy,
        "Isotherms, isentropes and lines of constant vapour quality.",
        takes=("T", "x"),
        aliases=("hp", "logph", "pressure-enthalpy"),
    ),
    Plot(
        "ts",
        "T-s diagram",
        diagrams.temperature_entropy,
        "Isobars and lines of constant vapour quality.",
        takes=("p", "x"),
        aliases=("st", "temperature-entropy"),
    ),
)


def _spelling(name: str) -> str:
    letters = re.sub("[^a-z]", "", name.lower()).removesuffix("diagram")
    return letters.removesuffix("s") if len(letters) > 3 else letters


def find_plot(name: str) -> Plot:
    """Case, punctuation and a plural do not matter."""
    known = {_spelling(spelling): plot for plot in PLOTS for spelling in (plot.name, *plot.aliases)}
    if _spelling(name) in known:
        return known[_spelling(name)]
    near = difflib.get_close_matches(_spelling(name), known, n=1)
    hint = f" Did you mean {known[near[0]].name}?" if near else ""
    raise InputError(
        f"there is no plot {quoted(name)}.{hint} The kinds are {', '.join(plot.name for plot in PLOTS)}"
    )
