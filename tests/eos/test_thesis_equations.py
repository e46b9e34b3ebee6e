import json
from pathlib import Path

import numpy as np
import pytest

import ecsnn
from ecsnn.solvers.pure.surface import surface


@pytest.fixture(params=[("SF6", "sf6"), ("2-propanol", "2-propanol")], ids=lambda names: names[0])
def published(request):
    name, file = request.param
    return ecsnn.load(f"stringari:{name}"), json.loads(
        (Path(__file__).parents[1] / "published" / f"{file}.json").read_text()
    )


def columns(rows):
    return {key: np.array([row[key] for row in rows], dtype=float) for key in rows[0]}


def test_check_values(published):
    fluid, printed = published
    check = columns(printed["check_values"])
    at = surface(fluid.equation.helmholtz, check["T"], check["rho"])
    theta, phi = fluid.shape_factors(check["T"], check["rho"])
    ours = {
        "theta": theta,
        "phi": phi,
        "alphar": fluid.alphar(check["T"], check["rho"]),
        "w": np.sqrt(at.w_squared),
    }
    for key in ("theta", "phi", "alphar", "w", "p", "cv", "cp", "h", "s"):
        np.testing.assert_allclose(
            ours[key] if key in ours else getattr(at, key), check[key], rtol=1e-8, err_msg=key
        )


def test_saturation_avoids_the_false_branch(published):
    fluid, printed = published
    check, curve = columns(printed["check_saturation"]), fluid.equation.curve
    found = [curve.pressure(check["T"]), *curve.densities(check["T"])]
    np.testing.assert_allclose(found, [check["p"], check["rho_liquid"], check["rho_vapour"]], rtol=1e-8)
    np.testing.assert_allclose(
        [curve.Tc, curve.pc, curve.rhoc], list(printed["computed_critical_point"].values()), rtol=3e-6
    )
