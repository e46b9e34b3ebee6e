"""The shipped models that imitate reference equations: their recipe, and their test against CoolProp.

python scripts/imitations.py [NAME ...]     deviations of the shipped files; build_models.py rebuilds them
"""

import argparse
import dataclasses

import numpy as np
import scipy.linalg
from generated import CASES, SHOWN, deviations, fit, summary, thesis_sets
from scipy.stats import qmc

import ecsnn
from ecsnn.data import config
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.fitting.pure.rows import SATURATION_KINDS
from ecsnn.fitting.sampling import sample
from ecsnn.solvers.pure.critical import CriticalPoint
from ecsnn.solvers.pure.equation import CEILING_KNOTS, PureEquation, Validity
from ecsnn.solvers.pure.saturation_curve import build_saturation_curve
from ecsnn.solvers.pure.surface import surface

# Propane goes by a prefix, since the plain name is the model of real measurements.
IMITATED = {"generated:propane" if name == "propane" else name: name for name in CASES}
# Three references that reach 1 GPa are solid there when cold. From this pressure at the triple point, the
# range rises to the reference's limit over this many kelvins, about as their melting lines do.
COLD_CEILING, RISE = 150e6, 100.0
# The model's own triple pressure differs a little from the true one, which must still be in range.
T_MARGIN = 1e-3
STATES = {Kind.DENSITY: 768, Kind.CP: 384, Kind.SOUND_SPEED: 384, Kind.CV: 256}
BOILING_STATES = 64
SETTINGS = {"hidden": 32, "restarts": 1}
TEST_STATES, TEST_SEED = 20_000, 1995


def valid_range(reference: ecsnn.Fluid) -> Validity:
    limits = reference.validity
    T_min, p_max = float(limits.T_min) * (1 - T_MARGIN), float(limits.p_max)
    knots = np.append(T_min, np.linspace(limits.T_min + RISE, limits.T_max, CEILING_KNOTS - 1))
    return Validity(T_min, limits.T_max, knots, np.where(knots > T_min, p_max, min(p_max, COLD_CEILING)))


def training_states(reference: ecsnn.Fluid, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """T and p, spread evenly within each of five regions."""
    limits, curve = valid_range(reference), reference.equation.curve
    Tt, Tc, pc = float(reference.validity.T_min), float(curve.Tc), float(curve.pc)
    T_max, points = float(limits.T_max), qmc.Halton(2, seed=seed)

    def square(share: float) -> np.ndarray:
        """Some points fall on the edges, where a fit would otherwise extrapolate."""
        return np.clip(1.08 * points.random(round(share * count)).T - 0.04, 0, 1)

    u, v = square(0.25)
    T = Tt * (T_max / Tt) ** u
    whole = T, 0.1 * pc * (limits.ceiling(T) / (0.1 * pc)) ** (v**0.7)
    u, v = square(0.2)
    everyday = Tt + (min(1.4 * Tc, T_max) - Tt) * u, pc * (0.01 + 3 * v**1.5)
    u, v = square(0.2)
    T = Tt + (0.99 * Tc - Tt) * u**0.7
    vapor = T, curve.pressure(T) * (0.999 - 0.9 * v**2)
    u, v = square(0.1)
    T = Tt + (0.99 * Tc - Tt) * u**1.5
    liquid = T, 1.001 * curve.pressure(T) + 0.2 * pc * v + 1e3
    u, v = square(0.25)
    near = reference.state(T=Tc * (1.002 + 0.14 * u**1.5), rho_molar=curve.rhoc * (0.25 + 1.6 * v))
    T, p = np.hstack([whole, everyday, vapor, liquid, (near.T, near.p)])
    return T, np.minimum(p, limits.ceiling(T))


def training_rows(reference: ecsnn.Fluid) -> Measurements:
    curve, none = reference.equation.curve, np.empty(0)
    Tt, Tc, pc = float(reference.validity.T_min), float(curve.Tc), float(curve.pc)
    boiling = Tt + (0.998 * Tc - Tt) * np.sin(np.linspace(0, np.pi / 2, BOILING_STATES)) ** 1.5
    parts = [sample(reference, SATURATION_KINDS[:3], none, none, boiling)]
    for seed, (kind, count) in enumerate(STATES.items()):
        parts.append(sample(reference, [kind], *training_states(reference, count, seed), none))
    rows = Measurements.join(parts)
    # The references are least certain at high pressure, so the network spends less of itself there.
    return dataclasses.replace(rows, weight=(1 + np.nan_to_num(rows.p) / (3 * pc)) ** -0.5)


def with_critical_point(model: ecsnn.Fluid, critical: CriticalPoint) -> ecsnn.Fluid:
    """The nearest weights, by the fit's covariance, at which the critical point is this one to rounding.

    The fit leaves it 1e-5 off in pressure, which would cost per cents in density at the true Tc and pc.
    """
    (covariance,), network = model.covariances, model.equation.helmholtz.residual.factors.network
    parameters = covariance.parameters
    weights = parameters.read(model)
    # Only the output layer moves: the covariance is too wide in the hidden one for a linear step.
    factor = covariance.factor @ scipy.linalg.null_space(covariance.factor[np.isin(weights, network.hidden)])

    def misfit(weights: np.ndarray) -> np.ndarray:
        """Of the pressure, of dp/drho and of its slope, which is a five-point difference."""
        helmholtz = parameters.write(model, weights).equation.helmholtz
        at = surface(helmholtz, critical.T, critical.rho * (1 + 1e-3 * np.arange(-2, 3)))
        return np.array([at.p[2] / critical.p - 1, at.stiffness[2], at.stiffness @ [1, -8, 0, 8, -1]])

    slopes = np.column_stack([(misfit(weights + way) - misfit(weights - way)) / 2 for way in factor.T])
    for _ in range(6):
        weights = weights - factor @ np.linalg.lstsq(slopes, misfit(weights))[0]
    helmholtz = parameters.write(model, weights).equation.helmholtz
    curve = build_saturation_curve(helmholtz, float(model.equation.curve.T_low), critical)
    return dataclasses.replace(model, equation=PureEquation(helmholtz, curve, model.validity))


def imitate(name: str) -> ecsnn.Fit:
    reference = ecsnn.load(f"reference:{name}")
    curve = reference.equation.curve
    critical = CriticalPoint(float(curve.Tc), float(curve.pc), float(curve.rhoc))
    settings = config.FitConfig(critical_point=config.CriticalPoint(*critical), **SETTINGS)
    found, _ = fit(name, training_rows(reference), config=config.Config(fit=settings))
    equation = dataclasses.replace(found.model.equation, validity=valid_range(reference))
    model = with_critical_point(dataclasses.replace(found.model, equation=equation), critical)
    # Users' results rest on the IIR zero of these names, water's too, whatever the reference's own is.
    model = model.with_reference_state("IIR")
    info = model.info.adding(
        imitates=f"reference:{reference.name}",
        note=f"An imitation of the reference equation of {reference.name}, fitted to its values and to no "
        "measurement. It is less accurate than that equation.",
    )
    return dataclasses.replace(found, model=dataclasses.replace(model, info=info))


def deviations_from_coolprop(model: ecsnn.Fluid, count: int = TEST_STATES) -> dict[str, np.ndarray]:
    """Sizes of the deviations at random states of the whole range: h in kJ/kg, the others in per cent.

    T is uniform. Half the pressures are uniform, and half uniform in ln p from 1 kPa. States that CoolProp
    refuses as solid are left out; one that the model does not call OK counts as NaN.
    """
    from CoolProp.CoolProp import PropsSI

    reference, rng = ecsnn.load(f"reference:{model.name}"), np.random.default_rng(TEST_SEED)
    Tt, T_max = float(reference.validity.T_min), float(reference.validity.T_max)
    T, share = rng.uniform(Tt, T_max, count), rng.uniform(size=count)
    top = valid_range(reference).ceiling(T)
    p = np.where(np.arange(count) % 2, 1e3 + share * (top - 1e3), 1e3 * (top / 1e3) ** share)
    true = PropsSI(["D", "C", "A", "H"], "T", T, "P", p, model.name)
    fluid = np.isfinite(true).all(axis=1)
    (rho, cp, w, h), state = true[fluid].T, model.state(T=T[fluid], p=p[fluid])
    h += 200e3 - PropsSI("H", "T", 273.15, "Q", 0, model.name)
    boiling_T = rng.uniform(Tt, PropsSI("Tcrit", model.name), count // 10)
    boiling, psat = model.state(T=boiling_T, q=0.0), PropsSI("P", "T", boiling_T, "Q", 0, model.name)

    def size(deviation: np.ndarray, of: ecsnn.State = state) -> np.ndarray:
        return np.where(of.status == ecsnn.Status.OK, abs(deviation), np.nan)

    return {
        "density": size(100 * (state.rho_mass / rho - 1)),
        "psat": size(100 * (boiling.p / psat - 1), boiling),
        "cp": size(100 * (state.cp_mass / cp - 1)),
        "w": size(100 * (state.w / w - 1)),
        "h": size((state.h_mass - h) / 1e3),
    }


def table_row(name: str, found: dict[str, np.ndarray]) -> str:
    cells = (
        f"{each.mean():.2g} / {np.percentile(each, 99):.2g} / {each.max():.2g}" for each in found.values()
    )
    return f"| `{name}` | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(IMITATED))
    print("AAD / 99th percentile / worst, in density, psat, cp and w (%), and in h (kJ/kg)")
    within_thesis_range = []
    for name in parser.parse_args().models:
        model = ecsnn.load(name)
        print(table_row(name, deviations_from_coolprop(model)), flush=True)
        within_thesis_range.append(deviations(model, thesis_sets(IMITATED[name], caloric=True)[1]))
    print(f"AAD on the thesis's grids: {summary(within_thesis_range, ('rho', *SHOWN[1:]))}")


if __name__ == "__main__":
    main()
