"""Cubic equations as bases, with van der Waals mixing."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ecsnn.eos.cubic import FORMS, Cubic
from ecsnn.eos.interaction import Interaction
from ecsnn.eos.mixing import CubicMixture
from ecsnn.fitting.bases.guidance import Known, Setting
from ecsnn.fitting.bases.parameters import BaseParameter, Start, k_parameters
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.runtime.arrays import Array, float64

_TRANSLATIONS = -0.5, 0.6  # in covolumes; beyond them the pole would come near the liquid
_UNIT = 0.1  # of ln a, ln b and c/b: about a cubic's error in a liquid's volume
_ALPHA_UNITS = 0.3, 1.5, 3.0  # the higher coefficients multiply powers of a small number


def translated_cubic(form: str, known: Known, mathias_copeman: bool) -> Cubic:
    constants, liquid = known.constants, known.liquid
    cubic = Cubic.from_constants(form, constants.Tc, constants.pc, constants.acentric)
    if mathias_copeman:
        cubic = dataclasses.replace(cubic, m=np.array([cubic.m[0], 0.0, 0.0]))
    shift = np.median(_liquid_volume(cubic, liquid.T, liquid.p) - 1 / liquid.rho)
    return dataclasses.replace(cubic, c=np.clip(shift, *cubic.b * np.array(_TRANSLATIONS)))


def _liquid_volume(cubic: Cubic, T: Array, p: Array) -> Array:
    with float64():
        attraction = np.asarray(cubic.a_over_RT(T))
    eps1, eps2, volume = FORMS[cubic.form].eps1, FORMS[cubic.form].eps2, 1.05 * cubic.b
    for _ in range(60):  # from close packing, this iteration rises to the liquid root
        pull = attraction / ((volume + eps1 * cubic.b) * (volume + eps2 * cubic.b))
        volume = np.minimum(cubic.b + 1 / (p / (GAS_CONSTANT * T) + pull), 3 * cubic.b)
    return volume


def cubic_parts(
    form: str, setting: Setting, mathias_copeman: bool
) -> tuple[tuple[Cubic, ...], list[BaseParameter]]:
    """The components' cubics, and their parameters: in the field `components`, unless there is only one."""
    parts = tuple(translated_cubic(form, known, mathias_copeman) for known in setting.components)
    # Without a network over it, a cubic stays as published.
    if len(parts) == 1 and setting.fit.has_network:
        parts = (dataclasses.replace(parts[0], fading=True),)
    parameters = []
    for i, part in enumerate(parts):
        prefix = f"components.{i}." if len(parts) > 1 else ""
        own = functools.partial(BaseParameter, members=(i,), places=(0,), calibrated=mathias_copeman)
        parameters += [
            BaseParameter("attraction", (i,), prefix + "a_over_R", (0,), _UNIT, logarithmic=True),
            BaseParameter("covolume", (i,), prefix + "b", (0,), _UNIT, logarithmic=True),
            own("translation", path=prefix + "c", unit=_UNIT * float(part.b)),
        ]
        for k in range(len(part.m) * (form != "rk")):
            parameters.append(own(f"m{k + 1}", path=prefix + "m", places=(k,), unit=_ALPHA_UNITS[k]))
    return parts, parameters


def cubic(form: str, setting: Setting) -> Start:
    parts, parameters = cubic_parts(form, setting, setting.fit.alpha == "mathias-copeman")
    if len(parts) == 1:
        return Start(parts[0], parameters)
    mixture = CubicMixture(parts, Interaction.of(np.zeros((len(parts), len(parts)))))
    return Start(mixture, [*parameters, *k_parameters(len(parts), setting.span.T)])
