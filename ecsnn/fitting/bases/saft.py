"""PC-SAFT and SAFT-VR Mie as bases, with or without a dipole term."""

from __future__ import annotations

import numpy as np

from ecsnn.data.constants import FluidConstants
from ecsnn.eos.dipoles import GrossVrabec, JogChapman
from ecsnn.eos.mixing import Reducing
from ecsnn.eos.pc_saft import PcSaft
from ecsnn.eos.residual import Residual
from ecsnn.eos.saft_vr_mie import SaftVrMie
from ecsnn.fitting.bases.guidance import Setting
from ecsnn.fitting.bases.parameters import BaseParameter, Start, pair_parameters

_AVOGADRO = 6.02214076e23
_PACKING = 0.39  # of the segments' cores in a liquid that boils at 0.7 Tc


def dipole_moment(constants: FluidConstants) -> float:
    """In debye, from the tables of `chemicals`; zero for a compound that they lack."""
    from chemicals.dipole import dipole_moment as tabulated

    return float((constants.compound.cas and tabulated(constants.compound.cas)) or 0.0)


def saft(model: str, dipole: str | None, setting: Setting) -> Start:
    """The first guess follows the trends of the n-alkanes."""
    constants, count = setting.constants, len(setting.components)
    reducing = Reducing([each.Tc for each in constants], [each.rhoc for each in constants])
    segments = np.maximum(1 + 7 * np.array([each.acentric for each in constants]), 1.0)
    energy = reducing.T / (1.275 * segments**0.455)
    volume = np.array([known.liquid_volume(0.7) for known in setting.components])
    diameter = 1e10 * np.cbrt(6 * _PACKING * volume / (np.pi * _AVOGADRO * segments))

    def own(name: str, path: str, unit: float, usual: bool = True) -> list[BaseParameter]:
        return [
            BaseParameter(name, (i,), path, (i,), unit, True, fitted=usual, calibrated=usual)
            for i in range(count)
        ]

    base_parameters = [
        *own("segments", "segments", 0.5),
        *own("diameter", "diameter", 0.2),
        *own("energy", "energy", 0.3),
    ]
    moments, k = [dipole_moment(each) for each in constants], np.zeros((count, count))
    dipoles: GrossVrabec | JogChapman | None = None
    if dipole:
        # A pure fluid's data cannot tell the dipole's share from dispersion (Cripwell 2017, Section 5.1).
        share = "polar_segments" if dipole == "gv" else "polar_fraction"
        dipoles = (
            GrossVrabec(moments, np.ones(count)) if dipole == "gv" else JogChapman(moments, 1 / segments)
        )
        base_parameters += [
            *own("moment", "dipoles.moment", 0.2, False),
            *own(share, f"dipoles.{share}", 0.7, False),
        ]
    residual: Residual
    if model == "saft-vr-mie":
        residual = SaftVrMie(
            segments, diameter, energy, np.full(count, 12.0), np.full(count, 6.0), k, reducing, dipoles
        )
        base_parameters += [
            *own("repulsion", "repulsion", 0.2),
            *own("attraction", "attraction", 0.05, False),
        ]
    else:
        residual = PcSaft(segments, diameter, energy, k, reducing, dipoles, simplified=model == "spc-saft")
    return Start(residual, [*base_parameters, *pair_parameters("k", "k", count, 0.1)])
