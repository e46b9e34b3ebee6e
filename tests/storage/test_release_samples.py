"""Files that release 0.1.0 wrote give the values that it calculated (scripts/write_release_samples.py)."""

import json
from pathlib import Path

import h5py
import jax
import numpy as np
import pytest

import ecsnn

SAMPLES = Path(__file__).parent / "samples" / "0.1.0"
NAMES = sorted(path.stem for path in SAMPLES.glob("*.h5"))
PARTS_OF_VERSION_1 = """
    AssociationTerms Bwrs BwrsMixture ConductivityCorrelation Correction Covariance Cubic CubicMixture
    Distorted DoubleExponentialTerms Ecs Estimates ExactFactors Fluid GaussianTerms Generalized GrossVrabec
    Helmholtz IdealGas Info Interaction JogChapman Mixture MixtureEquation MixtureValidity MultiFluid
    Multiparameter Network NonAnalyticTerms Nrtl OneFluidFactors PairCorrection PairFactors PcSaft Piecewise
    PowerSum PowerTerms PublishedEnhancement PureEquation Reducing Reference Reordered SaftVrMie
    SaturationCurve Series ShapeFactors SmoothEnhancement ThesisFactors Transport TwoReferences Uniquac
    Validity ViscosityCorrelation WholeFactors WongSandler
"""


def recorded(name):
    return json.loads((SAMPLES / f"{name}.json").read_text())


def having(key):
    return [name for name in NAMES if key in recorded(name)]


def contents(path):
    """Every array, part name, setting and entry of the provenance, by its place in the file."""
    found = {}

    def take(place, item):
        if place.endswith("/settings"):
            settings = json.loads(item[()].tobytes())
            fields = settings["fields"]
            fields |= json.loads(fields.pop("provenance_json", "{}"))
            found[place, "part"] = settings["part"]
            found.update({(place, "fields", key): json.dumps(value) for key, value in fields.items()})
        elif isinstance(item, h5py.Dataset):
            found[place, "array"] = item.shape, item[()].tobytes()

    with h5py.File(path) as file:
        file.visititems(take)
    return found


def test_the_samples_hold_every_part_of_version_1():
    parts = {v for name in NAMES for key, v in contents(SAMPLES / f"{name}.h5").items() if key[1] == "part"}
    assert parts - {"tuple"} == set(PARTS_OF_VERSION_1.split()) and len(parts - {"tuple"}) == 55


@pytest.mark.parametrize("name", NAMES)
def test_names_and_alphar(x64, name):
    model, expected = ecsnn.load(SAMPLES / f"{name}.h5"), recorded(name)
    assert model.name == expected["name"]
    if "names" in expected:
        assert list(model.names) == expected["names"]
        assert list(model.predicted_pairs) == expected["predicted_pairs"]
    # Under jit only alphar is compiled, and not the derivatives that a mixture's solvers need.
    inputs = {key: np.array(value) for key, value in expected["alphar"]["inputs"].items()}
    found = jax.jit(lambda at: model.alphar(**at))(inputs)
    np.testing.assert_allclose(found, expected["alphar"]["values"], rtol=1e-11)


@pytest.mark.parametrize("name", having("state"))
def test_state_and_transport(name):
    expected = recorded(name)["state"]
    state = ecsnn.load(SAMPLES / f"{name}.h5").state(**expected["inputs"])
    found = {key: getattr(state, key) for key in expected["values"]}
    assert found == pytest.approx(expected["values"], rel=1e-9, abs=0)


@pytest.mark.parametrize("name", having("uncertainty"))
def test_uncertainty(name):
    model, expected = ecsnn.load(SAMPLES / f"{name}.h5"), recorded(name)
    found = model.uncertainty(list(expected["uncertainty"]), **expected["state"]["inputs"])
    # The release took a mixture's from one-sided differences, which have about four digits.
    tolerance = 1e-3 if "names" in expected else 1e-7
    assert found == pytest.approx(expected["uncertainty"], rel=tolerance, abs=0)


@pytest.mark.parametrize("name", NAMES)
def test_saving_again_keeps_all_that_the_file_held(tmp_path, name):
    model = ecsnn.load(SAMPLES / f"{name}.h5")
    model.save(tmp_path / "again.h5")
    before, after = contents(SAMPLES / f"{name}.h5"), contents(tmp_path / "again.h5")
    assert [place for place, value in before.items() if after.get(place) != value] == []
    again = ecsnn.load(tmp_path / "again.h5")
    assert jax.tree.structure(again) == jax.tree.structure(model)
    assert all(map(np.array_equal, jax.tree.leaves(again), jax.tree.leaves(model)))
