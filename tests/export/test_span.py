"""Term selection, alone and on measurements."""

import itertools

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import ecsnn
from ecsnn.eos.multiparameter import Multiparameter
from ecsnn.fitting.multiparameter.selection import selections
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface


def test_an_exchange_undoes_a_greedy_choice():
    bank = np.random.default_rng(0).normal(size=(200, 30))
    target = 2 * bank[:, 3] - bank[:, 17]
    bank[:, 8] = target + 0.3 * bank[:, 8]  # the best single term, but no part of the answer
    first, second = itertools.islice(selections(np.column_stack([bank, target])), 2)
    assert first.chosen == [8]
    assert sorted(second.chosen) == [3, 17] and second.n[[3, 17]] == pytest.approx([2, -1])


def test_noisy_measurements_give_the_fluid(tmp_path):
    rng, lines = np.random.default_rng(0), ["T/K,p/Pa,rho/(kg/m3),psat/Pa,w/(m/s),cp/(J/kg/K)"]

    def measured(key, *state):
        return PropsSI(key, *state, "R32") * (1 + 2e-4 * rng.normal())

    for T in np.linspace(220, 420, 14):
        for p in np.geomspace(5e4, 3e7, 14):
            lines.append(f"{T},{p},{measured('D', 'T', T, 'P', p)},,,")
        for p in (8e4, 2e7):
            lines.append(f"{T},{p},,,{measured('A', 'T', T, 'P', p)},{measured('C', 'T', T, 'P', p)}")
    lines += [f"{T},,,{measured('P', 'T', T, 'Q', 0)},," for T in np.linspace(220, 350, 20)]
    (tmp_path / "R32.csv").write_text("\n".join(lines))
    fit = ecsnn.train(tmp_path / "R32.csv", "R32", form="span")
    fit.model.save(tmp_path / "R32.h5")
    equation = ecsnn.load(tmp_path / "R32.h5").equation
    assert isinstance(equation.helmholtz.residual, Multiparameter)
    T, p = rng.uniform(220, 420, 300), np.exp(rng.uniform(np.log(5e4), np.log(3e7), 300))
    at = surface(
        equation.helmholtz, T, SaturationMap.of(equation).density(T, p, p > equation.curve.pressure(T))
    )
    found = np.column_stack([at.rho, at.cp, np.sqrt(at.w_squared)])
    deviations = np.mean(abs(found / PropsSI(["Dmolar", "Cpmolar", "A"], "T", T, "P", p, "R32") - 1), axis=0)
    assert (deviations < [5e-4, 1e-2, 3e-3]).all(), deviations
    T = np.linspace(225, 345, 9)
    assert equation.curve.pressure(T) == pytest.approx(PropsSI("P", "T", T, "Q", 0, "R32"), rel=1e-3)
    with pytest.raises(ecsnn.InputError, match="hidden belongs to a network"):
        ecsnn.train(tmp_path / "R32.csv", "R32", form="span", hidden=8)
