"""Pairs with neither a fit nor a published model, against measurements and other people's programs."""

import dataclasses
import functools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from thermo import PRMIX, unifac
from thermo.group_contribution.ppr78 import PPR78_kij

import ecsnn
from ecsnn.data.compounds import identify
from ecsnn.data.measurements import Kind
from ecsnn.data.reading import read_measurements
from ecsnn.model.assembly import assemble
from ecsnn.model.info import Info
from ecsnn.model.mixing_estimates import cubics
from ecsnn.model.mixing_estimates.binary import Phases
from ecsnn.model.mixing_estimates.groups import Scheme, assigned_groups, groups_of, tables
from ecsnn.model.mixing_estimates.methods import Method
from ecsnn.model.mixing_estimates.unifac import Unifac
from ecsnn.model.pair_prediction import binary_of, predict_pair
from ecsnn.storage.loading import reference_fluid

DATA = Path(__file__).parents[2] / "training_data"
ETHANOL, TOLUENE = "64-17-5", "108-88-3"


@functools.cache
def predicted(*names: str) -> ecsnn.Mixture:
    return assemble([reference_fluid(name) for name in names], pair_of=predict_pair)


def numbers(pair) -> np.ndarray:
    reducing = np.log([pair.gamma_T, pair.beta_T, pair.gamma_v, pair.beta_v])
    return np.concatenate([reducing, pair.departure.terms[0].n])


def ln_fugacities(light, heavy, T: float, p: float, first: np.ndarray) -> np.ndarray:
    """Of the homogeneous liquid, over the pressure. It needs no compiled mixture."""
    x, ones = np.column_stack([first, 1 - first]), np.ones(len(first))
    at = Phases(T * ones, p * ones, x, ones > 0)
    return np.log(x) + binary_of(light, heavy).ln_phi(numbers(predict_pair(light, heavy)), at)[0]


@pytest.mark.parametrize(
    ("scheme", "table", "options"),
    [
        (Scheme.DORTMUND, Method.DORTMUND, {"version": 1}),
        (Scheme.PSRK, Method.PSRK, {"version": 2}),
    ],
)
def test_activity_coefficients_are_those_of_thermo(scheme, table, options):
    groups = [groups_of(cas, scheme) for cas in (ETHANOL, TOLUENE)]
    theirs = unifac.UNIFAC.from_subgroups(330.0, [0.3, 0.7], groups, **options).gammas()
    ours = Unifac.of(groups, table).ln_gamma(np.array([330.0]), np.array([[0.3, 0.7]]))
    assert np.exp(ours[0]) == pytest.approx(theirs, rel=1e-10)


def test_a_missing_interaction_is_not_taken_as_zero():
    assert (
        Unifac.of([groups_of(cas, Scheme.DORTMUND) for cas in ("76-19-7", "7732-18-5")], Method.DORTMUND)
        is None
    )


def test_ppr78_bubble_point_has_equal_fugacities_in_thermo():
    curves = [reference_fluid(name).equation.curve for name in ("methane", "n-decane")]
    rule = cubics.ppr78_rule([groups_of(cas, Scheme.PPR78) for cas in ("74-82-8", "124-18-5")], curves)
    found = cubics.bubble_points(
        cubics.PENG_ROBINSON, rule, curves, np.array([400.0]), np.array([[0.2, 0.8]])
    )
    own = [(float(c.Tc), float(c.pc), cubics.acentric_factor(c)) for c in curves]
    k = PPR78_kij(400.0, {"CH4": 1}, {"CH3": 2, "CH2": 8}, *own[0], *own[1], version="extended")
    equation = functools.partial(PRMIX, *map(list, zip(*own, strict=True)), kijs=[[0, k], [k, 0]], T=400.0)
    liquid, vapor = (equation(zs=list(z), P=found.p[0]) for z in ([0.2, 0.8], found.y[0]))
    vapor_fugacities = vapor.fugacities_g if hasattr(vapor, "fugacities_g") else vapor.fugacities_l
    # Ours has the true vapour pressure of decane, where theirs has Soave's function.
    assert liquid.fugacities_l[0] == pytest.approx(vapor_fugacities[0], rel=5e-3)


def test_shipped_groups_are_those_that_would_be_assigned():
    for cas in (ETHANOL, "124-38-9", "67-63-0"):
        assert cas in tables()["fluids"]
        assert all(groups_of(cas, scheme) == assigned_groups(cas, scheme) for scheme in Scheme)


@pytest.mark.parametrize(
    ("names", "method"),
    [
        (("ethanol", "toluene"), Method.DORTMUND),
        (("CO2", "toluene"), Method.PPR78),
        (("nitrogen", "methanol"), Method.PSRK),
        (("methanol", "DimethylCarbonate"), Method.COMPLETED),
        (("R245fa", "isopentane"), Method.POLARITY),
    ],
)
def test_names_its_method_and_is_symmetric(names, method):
    first, second = map(reference_fluid, names)
    pair, swapped = predict_pair(first, second), predict_pair(second, first)
    assert pair.method == swapped.method == f"predicted by {method}"
    assert pair.valid is None
    assert numbers(swapped.reversed()) == pytest.approx(numbers(pair), abs=1e-14)


def test_the_compiled_mixture_is_the_one_that_was_matched():
    ethanol, toluene = map(reference_fluid, ("ethanol", "toluene"))
    state = predicted("toluene", "ethanol").state(T=320.0, p=1e6, x=[0.7, 0.3])
    matched = ln_fugacities(ethanol, toluene, 320.0, 1e6, np.array([0.3]))[0] - np.log([0.3, 0.7])
    assert state.ln_phi[::-1] == pytest.approx(matched, abs=1e-4)  # the density is solved to 1e-5


def test_ethanol_and_toluene_have_their_azeotrope():
    """Horsley's tables: 76.7 degC and 68 % ethanol by mass, at one atmosphere."""
    liquid, vapor = predicted("toluene", "ethanol").bubble(p=101325.0, x_mass=[0.32, 0.68])
    assert pytest.approx(349.85, abs=0.9) == liquid.T  # 3.5 % in pressure
    assert vapor.x == pytest.approx(liquid.x, abs=0.02)


@pytest.mark.parametrize(
    ("light", "heavy"),
    [
        ("n-hexane", "ethanol"),
        ("ethanol", "n-octane"),
        ("ethanol", "water"),
        ("acetone", "water"),
        ("Tetrahydrofuran", "water"),
        ("methanol", "benzene"),
        ("acetone", "n-heptane"),
        ("ammonia", "water"),
        ("n-propane", "R134a"),
        ("CO2", "methanol"),
    ],
)
def test_a_miscible_pair_does_not_split(light, heavy):
    pair = reference_fluid(light), reference_fluid(heavy)
    for T in (285.0, 298.15):
        ln_f = ln_fugacities(*pair, T, 1e7 if light == "CO2" else 2e6, np.linspace(0.005, 0.995, 100))
        assert (np.diff(ln_f[:, 0]) > 0).all()


def test_a_vapor_with_methanol_exists():
    """Methanol's equation has none if it is evaluated too cold. Their azeotrope boils at 58 degC."""
    methanol, benzene = map(reference_fluid, ("methanol", "benzene"))
    at = Phases(np.array([331.0]), np.array([101325.0]), np.array([[0.61, 0.39]]), np.array([False]))
    ln_phi = binary_of(methanol, benzene).ln_phi(numbers(predict_pair(methanol, benzene)), at)[0]
    assert -0.1 < ln_phi[0] @ at.x[0] < 0


def test_methanol_and_hexane_split_only_when_cold():
    """Their consolute point is at 307 K."""
    light, heavy = map(reference_fluid, ("n-hexane", "methanol"))
    first = np.linspace(0.005, 0.995, 100)
    splits = [(np.diff(ln_fugacities(light, heavy, T, 1e6, first)[:, 0]) < 0).any() for T in (285.0, 335.0)]
    assert splits == [True, False]


@pytest.mark.parametrize("alkane", ["n-propane", "n-hexane", "n-dodecane"])
def test_water_and_an_alkane_hardly_dissolve_each_other(alkane):
    light, heavy = sorted(map(reference_fluid, (alkane, "water")), key=lambda fluid: fluid.equation.curve.Tc)
    ln_f = ln_fugacities(light, heavy, 298.15, 2e6, np.array([1e-12, 1e-6, 1 - 1e-6, 1 - 1e-12]))
    solubilities = 1e-6 * np.exp([ln_f[3, 0] - ln_f[1, 0], ln_f[0, 1] - ln_f[2, 1]])
    assert (solubilities < 0.02).all()


def test_a_fitted_fluid_against_measured_bubble_points():
    mixture = ecsnn.mix([reference_fluid("propylene"), ecsnn.load("2-propanol")])
    rows = read_measurements(
        DATA / "propylene_2-propanol_bubble.csv", [identify(name) for name in mixture.names]
    ).measurements
    rows = rows[rows.is_kind(Kind.EQUILIBRIUM)]
    off = np.abs(mixture.bubble(T=rows.T, x=rows.x).p / rows.value - 1)
    assert np.median(off) < 0.1  # PSRK's usual error for a gas in an alcohol


def test_a_fluid_of_unknown_identity_gets_the_estimate():
    nameless = dataclasses.replace(reference_fluid("benzene"), info=Info.of("mine"))
    assert predict_pair(nameless, reference_fluid("toluene")).method == f"predicted by {Method.POLARITY}"


def test_shipped_fluids_need_no_database():
    code = (
        "import sys, ecsnn; from ecsnn.model.pair_prediction import predict_pair;"
        "predict_pair(ecsnn.load('acetone'), ecsnn.load('toluene'));"
        "assert not {'thermo', 'chemicals', 'rdkit'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
