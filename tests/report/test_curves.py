"""The numbers behind the figures."""

import dataclasses

import CoolProp.CoolProp as coolprop
import numpy as np
import pytest

import ecsnn
from ecsnn.report.ideal_curves import ideal_curves, zero_density_ends
from ecsnn.report.process_lines import FluidLines, through_the_dome
from ecsnn.report.subject import Subject
from ecsnn.report.uncertainty_plots import survey
from ecsnn.solvers.pure.maxwell import solve_maxwell
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

# Span 2000, Table 4.12, reduced by the critical point: the ends of the Boyle, Joule-Thomson and Joule curves;
# the densities of the Boyle and ideal curves at Tc; p and T at the top of the Joule-Thomson curve.
SPAN = {
    "argon": ((2.71, 5.07, 20.3), (1.425, 2.201), (11.6, 2.30)),
    "methane": ((2.67, 5.14, None), (1.428, 2.203), (11.8, 2.28)),
    "nitrogen": ((2.59, 4.82, 17.4), (1.425, 2.193), (11.6, 2.20)),
    "CO2": ((2.37, 4.45, 26.9), (1.441, 2.232), (12.5, 1.94)),
    "water": ((2.35, 3.93, 7.7), (1.540, 2.638), (18.7, 1.96)),
}


@pytest.mark.parametrize("name", SPAN)
def test_ideal_curves_match_spans_table(name):
    saturation_map, (ends, densities, top) = (
        Subject(ecsnn.load(f"reference:{name}")).saturation_map,
        SPAN[name],
    )
    (Tc, pc, rhoc), curves = saturation_map.critical, ideal_curves(saturation_map)
    for branches, end in zip(curves.values(), (ends[0], *ends), strict=True):
        assert zero_density_ends(branches) == pytest.approx([end * Tc] if end else [], rel=5e-3)

    def longest(curve):
        return max(curves[curve], key=lambda branch: len(branch.T))

    for branch, density in zip(map(longest, ("Boyle", "ideal")), densities, strict=True):
        assert branch.rho[abs(branch.T - Tc).argmin()] / rhoc == pytest.approx(density, abs=2e-3)
    inversion = longest("Joule-Thomson inversion")
    assert inversion.p.max() / pc == pytest.approx(top[0], abs=0.1)
    assert inversion.T[inversion.p.argmax()] / Tc == pytest.approx(top[1], abs=0.04)
    ideal = longest("ideal")
    assert abs(surface(saturation_map.helmholtz, ideal.T, ideal.rho).Z - 1).max() < 0.01


def test_diagram_lines_are_unbroken_and_agree_with_coolprop():
    source = FluidLines(Subject(ecsnn.load("reference:water")))
    T, p = np.array([400.0, 600.0, 700.0]), np.array([1e5, 1e7, 3e7])
    isotherms = through_the_dome(source, T, np.geomspace(1e4, 5e7, 30), "T")
    isobars = through_the_dome(source, np.linspace(300, 800, 30), p, "p")
    for lines, rising in ((isotherms, isotherms.p), (isobars, isobars.T)):
        known = np.isfinite(lines.h)
        assert known.sum(axis=1).tolist() == [39, 39, 30] and known[:, :30].all()
        assert not (np.diff(rising) < 0).any()
        for name, values, unit in (("H", lines.h, 1e3), ("S", lines.s, 1e3), ("P", lines.p, 1e6)):
            expected = coolprop.PropsSI(name, "T", lines.T[known], "D", lines.rho[known], "Water")
            np.testing.assert_allclose(unit * values[known], expected, rtol=1e-5)


def test_uncertainties_follow_from_solving_moved_equations(trained):
    """The covariance is cut down to two directions, along which the states are solved for afresh."""
    (covariance,) = Subject(trained).covariances
    directions = np.column_stack([covariance.factor[:, start::2].sum(axis=1) for start in range(2)])
    reduced = dataclasses.replace(covariance, factor=directions)
    subject = Subject(dataclasses.replace(trained, covariances=(reduced,)))
    found, some, saturation_map = survey(subject), np.s_[:, 8:36:7, 3:19:5], subject.saturation_map
    T, p, T_boiling = found.T[some].ravel(), found.p[some].ravel(), found.T_boiling[5:35]

    def logs(step):
        model = covariance.parameters.write(trained, covariance.parameters.read(trained) + step)
        moved = SaturationMap.of(model.equation)
        at = surface(moved.helmholtz, T, moved.density(T, p, p > saturation_map.saturation(T).p))
        boiling = solve_maxwell(moved.helmholtz, saturation_map.critical, T_boiling)
        return np.log(np.hstack([[at.rho, np.sqrt(at.w_squared), at.cp], boiling]))

    expected = np.hypot(*((logs(1e-5 * step) - logs(-1e-5 * step)) / 2e-5 for step in directions.T))
    single = [share[some].ravel() for share in found.single_phase.values()]
    saturated = [share[5:35] for share in found.saturated.values()]
    np.testing.assert_allclose(np.hstack([single, saturated]), expected, rtol=0.02, atol=2e-6)


def test_the_bare_base_has_shape_factors_of_one(trained):
    assert (
        Subject(trained).bare.fluid.shape_factors(300.0, 9000.0)
        == (1.0, 1.0)
        != trained.shape_factors(300.0, 9000.0)
    )
    assert Subject(ecsnn.load("stringari:SF6")).bare is None
