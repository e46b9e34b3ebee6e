"""PC-SAFT and SAFT-VR Mie as bases, with or without a dipole term."""

from __future__ import annotations

import numpy as np

from ecsnn.data.constants import FluidConstants
from ecsnn.eos.dipoles import GrossVrabec, JogChapman
from ecsnn.eos.mixing import Reducing
from ecsnn.eos.pc_saft import PcSaft
from ecsnn.eos.residual import Residual
from ecsnn.eos.saft_vr_mie import SaftVrMie
from ecsnn.fitting.bases.guidance import TYPICAL_LIQUID, Setting
from ecsnn.fitting.bases.parameters import BaseParameter, Start, pair_parameters

_AVOGADRO = 6.02214076e23
_PACKING = 0.39  # of the segments' cores in a liquid that boils at 0.7 Tc
# Prior widths of the logarithms, for the first guess's error: a volume fixes a diameter better than a chain.
_UNITS = {"segments": 0.5, "diameter": 0.2, "energy": 0.3, "repulsion": 0.2, "attraction": 0.05}
_UNITS |= {"moment": 0.2, "polar_segments": 0.7, "polar_fraction": 0.7}
_K_UNIT = 0.1  # SAFT needs a smaller k than a cubic


def dipole_moment(constants: FluidConstants) -> float:
    """In debye, from the tables of `chemicals`; zero for a compound that they lack."""
    from chemicals.dipole import dipole_moment as tabulated

    return float((constants.compound.cas and tabulated(constants.compound.cas)) or 0.0)


def saft(model: str, dipole: str | None, setting: Setting) -> Start:
    """The first guess follows the trends of the n-alkanes."""
    constants, count = setting.constants, len(setting.components)
    Tc, rhoc, acentric = np.transpose([(each.Tc, each.rhoc, each.acentric) for each in constants])
    reducing, segments = Reducing(Tc, rhoc), np.maximum(1 + 7 * acentric, 1.0)
    energy = reducing.T / (1.275 * segments**0.455)
    volume = np.array([known.liquid_volume(TYPICAL_LIQUID) for known in setting.components])
    diameter = 1e10 * np.cbrt(6 * _PACKING * volume / (np.pi * _AVOGADRO * segments))

    def own(*names: str, prefix: str = "", usual: bool = True) -> list[BaseParameter]:
        return [
            BaseParameter(name, (i,), prefix + name, (i,), _UNITS[name], True, fitted=usual, calibrated=usual)
            for name in names
            for i in range(count)
        ]

    parameters = own("segments", "diameter", "energy")
    moments, k = np.array([dipole_moment(each) for each in constants]), np.zeros((count, count))
    dipoles: GrossVrabec | JogChapman | None = None
    if dipole:
        # A pure fluid's data cannot tell the dipole's share from dispersion (Cripwell 2017, Section 5.1).
        share = "polar_segments" if dipole == "gv" else "polar_fraction"
        dipoles = (
            GrossVrabec(moments, np.ones(count)) if dipole == "gv" else JogChapman(moments, 1 / segments)
        )
        parameters += own("moment", share, prefix="dipoles.", usual=False)
    residual: Residual
    if model == "saft-vr-mie":
        lennard_jones = np.full(count, 12.0), np.full(count, 6.0)
        residual = SaftVrMie(segments, diameter, energy, *lennard_jones, k, reducing, dipoles)
        parameters += own("repulsion") + own("attraction", usual=False)
    else:
        residual = PcSaft(segments, diameter, energy, k, reducing, dipoles, simplified=model == "spc-saft")
    return Start(residual, [*parameters, *pair_parameters("k", "k", count, _K_UNIT)])
