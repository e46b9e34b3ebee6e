"""Uncertainties where a file gives none, and the groups whose weights the fit adjusts."""

from __future__ import annotations

import collections
import dataclasses
import re

import numpy as np

from ecsnn.data.config import Config
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.fitting.optimiser.objective import Group, Role
from ecsnn.runtime.arrays import Array

# Relative and absolute parts of the standard uncertainty of a routine measurement, in molar SI units.
DEFAULT_UNCERTAINTY = {
    Kind.DENSITY: (1e-3, 0.0),
    Kind.VAPOR_PRESSURE: (1e-3, 1.0),
    Kind.LIQUID_DENSITY: (1e-3, 0.0),
    Kind.VAPOR_DENSITY: (3e-3, 0.0),
    Kind.VAPORIZATION_ENTHALPY: (5e-3, 0.0),
    Kind.SOUND_SPEED: (1e-3, 0.0),
    Kind.CP: (1e-2, 0.0),
    Kind.CV: (1e-2, 0.0),
    Kind.JOULE_THOMSON: (2e-2, 2e-8),
    Kind.SECOND_VIRIAL: (1e-2, 1e-6),
    Kind.IDEAL_CP: (5e-3, 0.0),
    Kind.EQUILIBRIUM: (2e-3, 1.0),
    Kind.EXCESS_ENTHALPY: (1e-2, 2.0),
    Kind.MIXING_ENTHALPY: (1e-2, 2.0),
}
_OTHER_KINDS = (1e-2, 0.0)
_BEST_CREDIBLE = 5e-5  # a stated relative uncertainty below this is a rounding or a typing error
_FINEST_PRESSURE = 0.02  # Pa; vapour pressures known better than this were derived, not measured
DEFAULT_U_T = 0.005  # K
DEFAULT_U_P = 5e-5  # relative
_GAUSSIAN = 1e6  # degrees of freedom
SECONDARY_SCALE = 10.0
_SMALLEST_ZONE = 20
_LEAST_SCATTER, _LEAST_SYSTEMATIC, _USUAL_SYSTEMATIC = 0.1, 0.2, 0.7  # in stated uncertainties
_CALORIMETER_ROWS = 15
_OVERLAP_REACH = 0.1  # in ln T


def with_uncertainties(rows: Measurements, config: Config) -> Measurements:
    """The rows with every uncertainty filled in."""
    u_value = rows.u_value.copy()
    for kind in map(Kind, set(rows.kind)):
        relative, absolute = DEFAULT_UNCERTAINTY.get(kind, _OTHER_KINDS)
        chosen = rows.is_kind(kind)
        size, stated = abs(rows.value[chosen]), u_value[chosen]
        default = np.hypot(config.default_uncertainty.get(kind, relative) * size, absolute)
        floor = np.maximum(_BEST_CREDIBLE * size, _FINEST_PRESSURE * (kind is Kind.VAPOR_PRESSURE))
        u_value[chosen] = np.where(stated > 0, np.maximum(stated, floor), default)
    u_T = np.where(rows.u_T >= 0, rows.u_T, DEFAULT_U_T)
    u_p = np.where(rows.u_p >= 0, rows.u_p, DEFAULT_U_P * abs(rows.p))
    return dataclasses.replace(rows, u_value=u_value, u_T=u_T, u_p=u_p)


def _laboratory(source: str) -> str:
    """One author's papers share an apparatus, so they are no rivals."""
    return re.sub(r" \d{4}[a-z]?$", "", source)


def overlap(rows: Measurements) -> Array:
    """By row: 1 where another laboratory measured its kind at about that temperature, fading to 0 without."""
    laboratories, ln_T = np.array([_laboratory(source) for source in rows.source]), np.log(rows.T)
    gap = np.full(len(rows), np.inf)
    for kind, laboratory in set(zip(rows.kind, laboratories, strict=True)):
        own = (rows.kind == kind) & (laboratories == laboratory)
        others = np.concatenate([[-np.inf], np.sort(ln_T[(rows.kind == kind) & ~own]), [np.inf]])
        above = np.searchsorted(others, ln_T[own])
        gap[own] = np.minimum(others[above] - ln_T[own], ln_T[own] - others[above - 1])
    return np.exp(-((gap / _OVERLAP_REACH) ** 2))


@dataclasses.dataclass(frozen=True)
class Sources:
    """One group per source and kind, and per zone of the surface where a source has rows enough."""

    keys: list[tuple[str, str]]  # source and kind, by group
    groups: list[Group]
    of_row: Array

    @classmethod
    def of(cls, rows: Measurements, config: Config, zones: Array | None = None) -> Sources:
        """`rows` are as read, before `with_uncertainties`."""
        plain = config.fit.loss == "squares"
        zones = np.zeros(len(rows), int) if zones is None or plain else zones
        wanted = [
            (str(source), str(kind), int(zone))
            for source, kind, zone in zip(rows.source, rows.kind, zones, strict=True)
        ]
        counts = collections.Counter(wanted)
        largest = {key[:2]: key for key in sorted(counts, key=counts.__getitem__)}
        row_keys = [key if counts[key] >= _SMALLEST_ZONE else largest[key[:2]] for key in wanted]
        index = {key: number for number, key in enumerate(sorted(set(row_keys)))}
        of_row = np.array([index[key] for key in row_keys], dtype=int)
        stated = np.bincount(of_row, rows.u_value > 0) > 0.5 * np.bincount(of_row)
        rivals = collections.Counter(kind for _, kind in largest)
        groups = []
        for (source, kind, _), is_stated in zip(index, stated, strict=True):
            # Scatter hides a source's bias, so little scatter earns little extra weight against rivals.
            lowest = 0.6 if is_stated else 0.2 if rivals[kind] > 1 else 4e-3
            bounds = {"primary": (lowest, 1.0), "secondary": (SECONDARY_SCALE, 1e4)}
            role = config.source(source, kind).role
            lowest, highest = bounds.get(role or "", (lowest, 1e4))
            # A calorimeter's uncertainty is mostly its calibration, which more rows do not average out.
            most = _CALORIMETER_ROWS if is_stated and kind in (Kind.CP, Kind.CV) else np.inf
            group = Group(f"{source}: {kind}", Role.DATA, max(lowest, 1.0), lowest, highest)
            # A primary source that differs from the rest throughout is right, and not biased.
            doubts = {"correlated": rivals[kind] > 1 and role != "primary", "most_rows": most}
            groups.append(dataclasses.replace(group, **({"freedom": _GAUSSIAN} if plain else doubts)))
        return cls([key[:2] for key in index], groups, of_row)

    def with_systematic_error(self, config: Config) -> Sources:
        """The same with a drift for each source that has rivals; a lone one would drift towards the priors.

        The stated uncertainty then sizes the drift, and the source's own scale is only its scatter. The
        drifts' groups come last, and have no keys.
        """
        systematics: list[Group] = []
        groups, laboratories = list(self.groups), collections.defaultdict(set)
        for source, kind in self.keys:
            laboratories[kind].add(_laboratory(source))
        for index, (group, key) in enumerate(zip(self.groups, self.keys, strict=True)):
            role = config.source(*key).role
            if len(laboratories[key[1]]) == 1:
                groups[index] = dataclasses.replace(group, correlated=False)
            elif group.correlated and role != "secondary":
                systematic, lowest = len(groups) + len(systematics), _LEAST_SCATTER
                groups[index] = dataclasses.replace(
                    group, lowest=lowest, most_rows=np.inf, systematic=systematic
                )
                systematics.append(
                    Group(
                        f"{group.name} drift",
                        Role.SYSTEMATIC,
                        _USUAL_SYSTEMATIC,
                        _LEAST_SYSTEMATIC,
                        group.highest,
                    )
                )
        return dataclasses.replace(self, groups=groups + systematics)

    def verdicts(self, scales: Array, config: Config) -> list[dict[str, object]]:
        """Each source's fitted scale, and whether it ended among the thesis's primary or secondary data."""
        systematics = [0.0 if group.systematic is None else scales[group.systematic] for group in self.groups]
        scales = np.hypot(scales[: len(systematics)], systematics)
        typical = {
            key: float(
                np.median(scales[self.of_row[np.array([known == key for known in self.keys])[self.of_row]]])
            )
            for key in dict.fromkeys(self.keys)
        }
        found: list[dict[str, object]] = []
        for (source, kind), scale in typical.items():
            best = min(other for key, other in typical.items() if key[1] == kind)
            chosen = config.source(source, kind).role
            role = chosen or ("secondary" if scale > 2.5 * max(1.0, best) else "primary")
            found.append(
                {"source": source, "kind": kind, "scale": scale, "role": role, "by_config": bool(chosen)}
            )
        return found
