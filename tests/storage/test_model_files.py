import dataclasses
import json
import shutil
from pathlib import Path

import h5py
import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecsnn
from ecsnn.eos.network import Network
from ecsnn.model.info import Info
from ecsnn.storage.loading import shipped_models

SAMPLES = Path(__file__).parent / "samples"


def assert_same(first, second):
    assert jax.tree.structure(first) == jax.tree.structure(second)
    for ours, theirs in zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(SAMPLES / "version-1.h5", tmp_path / "model.h5"))


@pytest.mark.parametrize("name", ["version-1", "version-1-generalized"])
def test_a_file_of_format_version_1_still_gives_its_numbers(name):
    fluid, expected = (
        ecsnn.load(SAMPLES / f"{name}.h5"),
        json.loads((SAMPLES / f"{name}.json").read_text()),
    )
    state = fluid.state(**expected["inputs"])
    assert {name: getattr(state, name) for name in expected["values"]} == pytest.approx(
        expected["values"], rel=1e-10
    )
    assert fluid.provenance["citations"] and fluid.covariances


@pytest.mark.parametrize(
    "name", [*shipped_models(), "reference:water", "reference:methanol", "reference:ammonia"]
)
def test_models_round_trip(tmp_path, name):
    ecsnn.load(name).save(tmp_path / "model.h5")
    assert_same(ecsnn.load(tmp_path / "model.h5"), ecsnn.load(name))


@settings(max_examples=8, derandomize=True, deadline=None)
@given(name=st.text(), neurons=st.integers(0, 40), seed=st.integers(0, 99))
def test_any_name_and_network_round_trips(tmp_path_factory, name, neurons, seed):
    fluid, network = ecsnn.load("R1234yf"), Network.random(np.random.default_rng(seed), 2, neurons, 2)
    fluid = jax.tree.map(
        lambda part: network if isinstance(part, Network) else part,
        fluid,
        is_leaf=lambda part: isinstance(part, Network),
    )
    fluid, path = (
        dataclasses.replace(fluid, info=Info.of(name, note=name)),
        tmp_path_factory.mktemp("models") / "m.h5",
    )
    fluid.save(path)
    assert_same(ecsnn.load(path), fluid)


def test_damage_gives_an_error_or_the_very_same_model(copy):
    whole, original, rng, refused = copy.read_bytes(), ecsnn.load(copy), np.random.default_rng(0), 0
    for place in rng.integers(0, len(whole), 40):
        copy.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert_same(ecsnn.load(copy), original)  # the byte was padding
        except ecsnn.InputError as error:
            refused += str(copy) in str(error)
    assert refused > 25


@pytest.mark.parametrize("share", [0.0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_refused(copy, share):
    copy.write_bytes(copy.read_bytes()[: int(share * copy.stat().st_size)])
    with pytest.raises(ecsnn.InputError, match=r"truncated|not an ecsnn model"):
        ecsnn.load(copy)


def replace_gas_constant(file, make):
    group = file["model/equation/helmholtz"]
    del group["R"]
    make(group)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda file: file.attrs.modify("format_version", 99), "newer"),
        (lambda file: file.attrs.pop("format"), "not an ecsnn model"),
        (
            lambda file: replace_gas_constant(file, lambda group: group.create_dataset("R", data=8.0)),
            "checksum",
        ),
        (
            lambda file: replace_gas_constant(
                file, lambda group: group.update(R=h5py.ExternalLink("other.h5", "/R"))
            ),
            "link",
        ),
        (
            lambda file: replace_gas_constant(
                file, lambda group: group.create_dataset("R", (1,), "f8", external="other.bin")
            ),
            "another file",
        ),
        (
            lambda file: replace_gas_constant(
                file, lambda group: group.create_dataset("R", (10**10,), "f8", compression="gzip")
            ),
            "too large",
        ),
        (lambda file: replace_gas_constant(file, lambda group: group.update(R=group)), "levels"),
    ],
)
def test_edited_files_are_refused(copy, edit, cause):
    with h5py.File(copy, "r+") as file:
        edit(file)
    with pytest.raises(ecsnn.InputError, match=cause):
        ecsnn.load(copy)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("R1234fy", "R1234yf"),
        ("reference:R134b", "R134a"),
        ("absent.h5", "no such"),
    ],
)
def test_a_missing_model_gets_a_hint(name, hint):
    with pytest.raises(ecsnn.InputError, match=hint):
        ecsnn.load(name)
