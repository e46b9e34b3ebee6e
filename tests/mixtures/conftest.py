"""Mixtures that several test files share, so that each equation is compiled once."""

import pytest

import ecsnn
from ecsnn.model.assembly import assemble


@pytest.fixture(scope="session")
def binary():
    """Zeotropic, fitted to measurements."""
    return ecsnn.load("R32+R1234yf")


@pytest.fixture(scope="session")
def ternary():
    return ecsnn.load("R32+R125+R134a")


@pytest.fixture(scope="session")
def wide():
    """Wide-boiling and retrograde; a prediction by the one-fluid rule."""
    return assemble([ecsnn.load("reference:methane"), ecsnn.load("reference:n-butane")])
