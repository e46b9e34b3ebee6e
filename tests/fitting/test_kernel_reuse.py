import pytest
from generated import data_sets, fit

from ecsnn.runtime.native.kernel import NativeKernel
from ecsnn.runtime.xla import Kernel


def test_a_second_fluid_of_the_same_network_size_needs_no_new_kernel(monkeypatch):
    first, second = (data_sets(name)[0][::8] for name in ("R32", "R134a"))
    fit("R32", first)
    monkeypatch.setattr(NativeKernel, "_find", lambda self, key, *rest: pytest.fail(f"compiled {key[2]}"))
    monkeypatch.setattr(Kernel, "_build", lambda self, *rest: pytest.fail(f"compiled {self.function}"))
    assert fit("R134a", second)[0].model.saturation(T=280.0).p == pytest.approx(372.7e3, rel=0.01)
