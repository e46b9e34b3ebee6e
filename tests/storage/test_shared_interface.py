"""Whatever `load` returns can be used without asking which kind of model it is."""

import numpy as np
import pytest

import ecsnn


def test_a_fluid_is_its_own_one_component():
    fluid = ecsnn.load("R32")
    assert fluid.components[0] is fluid
    assert (fluid.names, fluid.composition, fluid.predicted_pairs) == (("R32",), (1.0,), ())


def test_bubble_and_dew_points_of_a_fluid_are_its_saturation():
    fluid = ecsnn.load("R32")
    assert fluid.bubble(T=280.0).p == fluid.dew(T=280.0).p == fluid.saturation(T=280.0).p
    with pytest.raises(ecsnn.InputError, match="takes no composition"):
        fluid.bubble(T=280.0, x=np.array([0.4, 0.6]))


def test_saturation_of_a_mixture_names_the_calls_to_use():
    with pytest.raises(ecsnn.InputError, match="bubble or dew"):
        ecsnn.load("R32+R125").saturation(T=280.0)
