import pytest
from generated import data_sets, fit

from ecsnn.properties.point import EQUATION
from ecsnn.runtime.native.kernel import NativeKernel
from ecsnn.runtime.xla import Kernel


def test_a_second_fluid_of_the_same_network_size_is_fitted_by_the_same_kernels(monkeypatch):
    first, second = (data_sets(name)[0][::8] for name in ("R32", "R134a"))
    fit("R32", first)
    sought, find = [], NativeKernel._find
    monkeypatch.setattr(NativeKernel, "_find", lambda *given: sought.append(given[-1]) or find(*given))
    monkeypatch.setattr(Kernel, "_build", lambda self, *rest: pytest.fail(f"compiled {self.function}"))
    assert fit("R134a", second)[0].model.saturation(T=280.0).p == pytest.approx(372.7e3, rel=0.01)
    # The finished equation drops its spare ideal-gas terms, so it may have a shape of its own.
    fitting = [static for static in sought if "ecsnn.fitting" in type(static["routine"]).__module__]
    assert not fitting and sought.count({"routine": EQUATION}) <= 1
