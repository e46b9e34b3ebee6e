import dataclasses

import jax
import numpy as np
import pytest
import teqp

from ecsnn.eos.cubic import FORMS, Cubic
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.residual import PURE
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.solvers.pure.critical import find_critical_point
from ecsnn.solvers.pure.surface import surface

TC, PC, OMEGA = 369.89, 4.2512e6, 0.1521
STATES = [(250.0, 12000.0), (300.0, 400.0), (450.0, 6000.0)]
CONSTANTS = {"Tcrit / K": [TC], "pcrit / Pa": [PC], "acentric": [OMEGA]}
MATHIAS_COPEMAN = (0.6, -0.1, 0.3)


def whole(cubic):
    return Helmholtz(cubic, IdealGas(TC, log=3.0), GAS_CONSTANT, 0.044)


@pytest.mark.parametrize(
    ("form", "alpha", "peer"),
    [
        ("vdw", None, {"kind": "vdW", "model": {"Tcrit / K": [TC], "pcrit / Pa": [PC]}}),
        ("srk", None, {"kind": "SRK", "model": CONSTANTS}),
        ("pr", None, {"kind": "PR", "model": CONSTANTS}),
        (
            "pr",
            MATHIAS_COPEMAN,
            {
                "kind": "cubic",
                "model": CONSTANTS
                | {"type": "PR", "alpha": [{"type": "Mathias-Copeman", "c": MATHIAS_COPEMAN}]},
            },
        ),
    ],
)
def test_cubics_agree_with_teqp(x64, form, alpha, peer):
    cubic, model = Cubic.from_constants(form, TC, PC, OMEGA, mathias_copeman=alpha), teqp.make_model(peer)
    for T, rho in STATES[:2] if alpha else STATES:
        rho *= 0.8
        assert cubic.alphar(T, rho, PURE) == pytest.approx(model.get_Ar00(T, rho, PURE), rel=1e-10)


def test_redlich_kwong_has_its_textbook_pressure():
    cubic, (T, rho) = Cubic.from_constants("rk", TC, PC, OMEGA), STATES[2]
    a, b, v = 0.42748 * GAS_CONSTANT**2 * TC**2.5 / PC, 0.08664 * GAS_CONSTANT * TC / PC, 1 / rho
    assert surface(whole(cubic), T, rho).p == pytest.approx(
        GAS_CONSTANT * T / (v - b) - a / (T**0.5 * v * (v + b)), rel=1e-5
    )


@pytest.mark.parametrize("form", FORMS)
def test_translation_moves_only_the_volume_of_the_critical_point(form):
    cubic = Cubic.from_constants(form, TC, PC, OMEGA, translation=5e-6)
    volume = FORMS[form].critical_Z * GAS_CONSTANT * TC / PC - 5e-6
    np.testing.assert_allclose(find_critical_point(whole(cubic)), (TC, PC, 1 / volume), rtol=1e-9)


def test_a_fading_alpha_is_soaves_up_to_the_critical_point_and_never_turns_up():
    plain, T = Cubic.from_constants("srk", TC, PC, OMEGA), TC * np.geomspace(0.3, 50, 200)
    with jax.enable_x64(True):
        soave, fading = (
            np.asarray(dataclasses.replace(plain, fading=flag).a_over_RT(T)) for flag in (False, True)
        )
    assert (fading == soave)[T < TC].all() and fading[T < 1.1 * TC] == pytest.approx(
        soave[T < 1.1 * TC], rel=1e-6
    )
    assert (np.diff(fading * T) < 0).all() and (np.diff(soave * T) > 0).any()
