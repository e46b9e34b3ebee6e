"""The SAFT equations against teqp and FeOs, and else against limits and published parameters."""

import dataclasses
from pathlib import Path

import feos
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import si_units as si
import teqp
from scipy import integrate, optimize

from ecsnn.eos.dipoles import GrossVrabec, JogChapman
from ecsnn.eos.mixing import Reducing
from ecsnn.eos.pc_saft import PcSaft
from ecsnn.eos.residual import PURE
from ecsnn.eos.saft_vr_mie import SaftVrMie
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.properties.derivatives import residual_derivatives

pytestmark = pytest.mark.usefixtures("x64")

SEGMENTS, DIAMETER, ENERGY = np.array([[1.5, 2.8, 3.6], [3.2, 3.6, 3.9], [190.0, 250.0, 235.0]])
REPULSION, ATTRACTION = np.array([[11.0, 14.5, 19.0], [6.0, 6.0, 6.4]])
MOMENT, POLAR = np.array([[1.6, 2.7, 0.0], [1.0, 2.3, 1.0]])
K = np.array([[0.0, 0.04, -0.02], [0.04, 0.0, 0.07], [-0.02, 0.07, 0.0]])
X = np.array([0.2, 0.5, 0.3])
STATES = [(220.0, 12500.0), (300.0, 11000.0), (450.0, 4000.0), (350.0, 30.0), (900.0, 8000.0)]


def pc_saft(dipoles=None, count=3, **options):
    reducing = Reducing(np.full(count, 500.0), np.full(count, 4000.0))
    return PcSaft(
        SEGMENTS[:count], DIAMETER[:count], ENERGY[:count], K[:count, :count], reducing, dipoles, **options
    )


def mie(dipoles=None, count=3):
    m = pc_saft(count=count)
    return SaftVrMie(
        m.segments, m.diameter, m.energy, REPULSION[:count], ATTRACTION[:count], m.k, m.reducing, dipoles
    )


def in_teqp(model):
    count = len(model.segments)
    rows = [
        {"name": str(i), "BibTeXKey": "", "m": SEGMENTS[i], "epsilon_over_k": ENERGY[i]} for i in range(count)
    ]
    settings = {"coeffs": rows, "kmat": model.k.tolist()}
    for i, row in enumerate(rows):
        if isinstance(model, SaftVrMie):
            row |= {"sigma_m": 1e-10 * DIAMETER[i], "lambda_r": REPULSION[i], "lambda_a": ATTRACTION[i]}
        else:
            row["sigma_Angstrom"] = DIAMETER[i]
        if model.dipoles is not None:
            reduced = MOMENT[i] ** 2 * 1e-19 / (1.380649e-23 * SEGMENTS[i] * ENERGY[i] * DIAMETER[i] ** 3)
            row |= {"(mu^*)^2": reduced, "nmu": POLAR[i]}
    if isinstance(model, SaftVrMie) and model.dipoles is not None:
        settings["polar_model"] = "GrossVrabec"
    # teqp's schema lacks the reduced moment for SAFT-VR Mie, although its model reads it.
    return teqp.make_model(
        {"kind": "PCSAFT" if isinstance(model, PcSaft) else "SAFT-VR-Mie", "model": settings}, validate=False
    )


@jax.jit
def derivatives(model, T, rho, x):
    r = residual_derivatives(model, T, rho, x)
    by_T = -T * r.a_T
    return jnp.stack(
        [r.a, by_T, rho * r.a_rho, T**2 * r.a_TT - 2 * by_T, -T * rho * r.a_Trho, rho**2 * r.a_rhorho]
    )


def vapor_pressure(model, T):
    def gaps(logs):
        a, _, Z_less_1 = np.array([derivatives(model, T, rho, PURE)[:3] for rho in np.exp(logs)]).T
        return [
            1 + Z_less_1[0] - np.exp(logs[1] - logs[0]) * (1 + Z_less_1[1]),
            np.diff(logs + a + Z_less_1)[0],
        ]

    rho = np.exp(optimize.fsolve(gaps, np.log([7200.0, 20.0]))[1])
    return float(rho * GAS_CONSTANT * T * (1 + derivatives(model, T, rho, PURE)[2]))


def their_derivatives(theirs, T, rho, x):
    return np.array(
        [theirs.get_Arxy(*order, T, rho, x) for order in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]]
    )


# teqp and FeOs take the Mie diameter from ten Gauss points, good to 1e-6 at worst; the rest is exact.
@pytest.mark.parametrize(("make", "tolerance"), [(pc_saft, 1e-11), (mie, 3e-5)])
def test_a_polar_mixture_and_its_pure_ends_agree_with_teqp(make, tolerance):
    model = make(GrossVrabec(MOMENT, POLAR))
    polar, plain = in_teqp(model), in_teqp(make())  # teqp's dipole term is NaN where no dipole is left
    for T, rho in STATES:
        for x, theirs in ((X, polar), (np.eye(3)[1], polar), (np.eye(3)[2], plain)):
            same_packing = rho * (X @ (SEGMENTS * DIAMETER**3)) / (x @ (SEGMENTS * DIAMETER**3))
            ours = derivatives(model, T, same_packing, x)
            np.testing.assert_allclose(
                ours, their_derivatives(theirs, T, same_packing, x), atol=tolerance * abs(ours).max(), rtol=0
            )


class GivenDiameters(SaftVrMie):
    hard: np.ndarray | None = None

    def _hard_diameter(self, T):
        return self.hard


@pytest.mark.parametrize("make", [pc_saft, mie])
def test_derivatives_by_composition_agree_with_teqp(make):
    model, (T, rho) = make(GrossVrabec(MOMENT, POLAR)), STATES[1]
    theirs = in_teqp(model)
    if make is mie:
        model = GivenDiameters(**vars(model), hard=np.diag(theirs.get_core_calcs(T, rho, X)["dmat"]))
    F = jax.jit(type(model).jet)(model, -np.log([T]), np.log([rho]), X[:, None])
    value, by_b, by_bb, by_x, by_xx = (entry[..., 0] for entry in (F.value, F.b, F.bb, F.x, F.xx))
    np.testing.assert_allclose(
        [value, by_b, by_bb - by_b], their_derivatives(theirs, T, rho, X)[[0, 2, 5]], rtol=1e-11
    )
    mu = theirs.build_Psir_gradient_autodiff(T, rho * X)
    np.testing.assert_allclose(value + by_b + by_x - X @ by_x, mu / (GAS_CONSTANT * T), rtol=1e-11)
    exchange = np.array([1.0, -1.0, 0.0])
    curvature = exchange @ theirs.build_Psir_Hessian_autodiff(T, rho * X) @ exchange
    assert exchange @ by_xx @ exchange == pytest.approx(curvature * rho / (GAS_CONSTANT * T), rel=1e-10)


def test_the_mie_diameter_is_barker_and_hendersons_integral():
    model = mie()
    for T in (50.0, 300.0, 2000.0):
        r, a = REPULSION, ATTRACTION
        strength = r / (r - a) * (r / a) ** (a / (r - a)) * ENERGY / T
        shell = integrate.quad_vec(
            lambda s, c=strength, r=r, a=a: -np.expm1(c * (s**-a - s**-r)), 0.3, 1, epsrel=1e-13
        )[0]
        np.testing.assert_allclose(
            jax.jit(SaftVrMie._hard_diameter)(model, T), DIAMETER * (0.3 + shell), rtol=1e-12
        )


# FeOs has more digits of Gross and Vrabec's constants than their paper.
@pytest.mark.parametrize(
    ("model", "equation", "extra", "tolerance"),
    [
        (pc_saft(count=1), "pcsaft", {}, 1e-9),
        (pc_saft(GrossVrabec(MOMENT[:1], [1.0]), 1), "pcsaft", {"mu": MOMENT[0]}, 1e-7),
        (mie(count=1), "saftvrmie", {"lr": REPULSION[0], "la": ATTRACTION[0]}, 1e-7),
    ],
)
def test_a_pure_fluid_agrees_with_feos(model, equation, extra, tolerance):
    record = feos.PureRecord(
        feos.Identifier(), 50.0, m=SEGMENTS[0], sigma=DIAMETER[0], epsilon_k=ENERGY[0], **extra
    )
    theirs = getattr(feos.EquationOfState, equation)(feos.Parameters.new_pure(record))
    alphar = jax.jit(type(model).alphar)
    for T, rho in STATES[:4]:
        state = feos.State(theirs, temperature=T * si.KELVIN, density=rho * si.MOL / si.METER**3)
        energy = state.molar_helmholtz_energy(feos.Contributions.Residual) / (si.RGAS * T * si.KELVIN)
        assert alphar(model, T, rho, PURE) == pytest.approx(energy, rel=tolerance)


def test_simplified_pc_saft_is_the_full_one_for_equal_spheres_only():
    alphar = jax.jit(PcSaft.alphar)

    def ratio(**changes):
        short, full = (dataclasses.replace(pc_saft(simplified=flag), **changes) for flag in (True, False))
        return alphar(short, *STATES[1], X) / alphar(full, *STATES[1], X)

    assert ratio(diameter=np.full(3, 3.6), energy=np.full(3, 230.0)) == pytest.approx(1, abs=1e-13)
    assert 1e-3 < abs(ratio() - 1) < 0.05


def test_jog_and_chapman_give_keesoms_second_virial_coefficient():
    """Of weak dipoles on hard spheres: -(2 pi/9) mu_i^2 mu_j^2/((kT)^2 d_ij^3), summed over pairs."""
    T, rho, alphar = 400.0, 1e-3, jax.jit(PcSaft.alphar)
    polar, plain = (alphar(pc_saft(JogChapman(mu, 1 / SEGMENTS)), T, rho, X) for mu in (MOMENT, 0 * MOMENT))
    d = 1e-10 * DIAMETER * (1 - 0.12 * np.exp(-3 * ENERGY / T))
    strength = X * (3.33564e-30 * MOMENT) ** 2 / (4 * np.pi * 8.854188e-12 * 1.380649e-23 * T)
    B = -2 * np.pi / 9 * 6.02214076e23 * strength @ (8 / (d[:, None] + d) ** 3) @ strength
    assert (polar - plain) / rho == pytest.approx(B, rel=1e-5)


_ALONE = np.zeros((1, 1)), Reducing([579.0], [2500.0])


@pytest.mark.parametrize(
    "model",
    [
        PcSaft([4.0251], [3.5145], [229.99], *_ALONE, GrossVrabec([1.84], [4.3688]), simplified=True),
        PcSaft([3.6752], [3.6519], [239.95], *_ALONE, JogChapman([1.84], [0.3479]), simplified=True),
    ],
)
def test_cripwells_parameters_give_the_vapor_pressure_of_butyl_acetate(model):
    """His Table 5.3."""
    lines = (
        (Path(__file__).parents[2] / "training_data/butyl-acetate_vapor_pressure.csv")
        .read_text()
        .splitlines()
    )
    T, p = np.array([line.split(",") for line in lines if line[0].isdigit()], float)[::5].T
    np.testing.assert_allclose([vapor_pressure(model, each) for each in T], 1e6 * p, rtol=0.008)


@pytest.mark.parametrize("model", [pc_saft(GrossVrabec(MOMENT, POLAR)), mie(JogChapman(MOMENT, POLAR / 4))])
def test_gradients_are_finite_at_the_edges_and_nan_beyond_close_packing(model):
    gradients = jax.jit(jax.value_and_grad(type(model).alphar, argnums=(0, 1, 2, 3)))
    nonpolar = dataclasses.replace(model, dipoles=dataclasses.replace(model.dipoles, moment=np.zeros(3)))
    edges = [
        (model, 0.0, X),
        (nonpolar, 9e3, X),
        *((model, 8e3, np.array([t, 0, 1])) for t in (0.0, 1e-19, 1e-100)),
    ]
    for each, rho, x in edges:
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradients(each, 300.0, rho, x)))
    value, (_, by_T, by_rho, _) = gradients(model, 300.0, 21000.0, X)
    assert np.isnan([value, by_T, by_rho]).all()
