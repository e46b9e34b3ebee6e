"""The ideal-gas part of a pure fluid's Helmholtz energy."""

from __future__ import annotations

import dataclasses
from typing import final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ecsnn.eos.residual import floats
from ecsnn.runtime.arrays import Array


def _each_times(coefficients: Array, value: Array) -> Array:
    # As a matrix product, vmap puts the batch on the last axis, which is what vectorises on a CPU.
    return jnp.matmul(coefficients[:, None], jnp.reshape(value, 1))


@final
class IdealGas(eqx.Module):
    """alpha0 = ln(rho/(mol/m3)) + thermal(T), with tau = T_reducing/T and

    thermal = constant + linear tau + (log + linear_log tau) ln tau + sum power_n tau^power_t
              + sum einstein_n ln(1 - einstein_sign exp(-einstein_theta tau)).

    The sign is 1 for a Planck-Einstein term and -1 for the cosh term of Aly and Lee.
    """

    T_reducing: Array = floats()
    constant: Array = floats(default=0.0)
    linear: Array = floats(default=0.0)
    log: Array = floats(default=0.0)
    linear_log: Array = floats(default=0.0)
    power_n: Float[Array, " powers"] = floats(default=())
    power_t: Float[Array, " powers"] = floats(default=())
    einstein_n: Float[Array, " einsteins"] = floats(default=())
    einstein_theta: Float[Array, " einsteins"] = floats(default=())
    einstein_sign: Float[Array, " einsteins"] = floats(default=())

    def thermal(self, T: Array) -> Array:
        tau = self.T_reducing / T
        ln_tau = jnp.log(tau)
        total = self.constant + self.linear * tau + (self.log + self.linear_log * tau) * ln_tau
        if len(self.power_n):
            total += jnp.dot(self.power_n, jnp.exp(_each_times(self.power_t, ln_tau)))
        if len(self.einstein_n):
            total += jnp.dot(
                self.einstein_n,
                jnp.log(1 - self.einstein_sign * jnp.exp(_each_times(self.einstein_theta, -tau))),
            )
        return total

    def shifted(self, h_over_R: float, s_over_R: float) -> IdealGas:
        """The same gas with these amounts added to every enthalpy and entropy."""
        return dataclasses.replace(
            self, constant=self.constant - s_over_R, linear=self.linear + h_over_R / self.T_reducing
        )

    def trimmed(self) -> IdealGas:
        """The same gas without zero terms."""
        columns: dict[str, Array] = {}
        for names in (("power_n", "power_t"), ("einstein_n", "einstein_theta", "einstein_sign")):
            columns |= {name: getattr(self, name)[getattr(self, names[0]) != 0] for name in names}
        return dataclasses.replace(self, **columns)

    def padded(self, powers: int, einsteins: int) -> IdealGas:
        """The same gas with zero terms appended, so that many fluids share one compiled kernel."""
        spare_powers, spare_einsteins = (0, powers - len(self.power_n)), (0, einsteins - len(self.einstein_n))
        return dataclasses.replace(
            self,
            power_n=np.pad(self.power_n, spare_powers),
            power_t=np.pad(self.power_t, spare_powers),
            einstein_n=np.pad(self.einstein_n, spare_einsteins),
            einstein_theta=np.pad(self.einstein_theta, spare_einsteins, constant_values=1.0),
            einstein_sign=np.pad(self.einstein_sign, spare_einsteins, constant_values=1.0),
        )
