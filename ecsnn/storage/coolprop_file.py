"""Reads a user's fluid file in CoolProp's JSON format. CoolProp itself is not needed."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ecsnn.data import config_values as values
from ecsnn.data import limits
from ecsnn.data.compounds import CAS_NUMBER, INCHIKEY
from ecsnn.data.decoding import read_text
from ecsnn.eos.coolprop_format import ideal_record, residual_record
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.errors import InputError, StateError
from ecsnn.model.fluid import Fluid
from ecsnn.model.info import Info
from ecsnn.reference_equations import helmholtz_from_record
from ecsnn.solvers.pure.critical import CriticalPoint, find_critical_point
from ecsnn.solvers.pure.equation import PureEquation, Validity
from ecsnn.solvers.pure.saturation_curve import SaturationCurve, build_saturation_curve
from ecsnn.solvers.pure.surface import surface
from ecsnn.text import quoted
from ecsnn.transport.surface_tension import Origin, SurfaceTension, as_published

# Curves reach this far below the triple point, for supercooled liquid and for gas below it.
SUPERCOOLING = 0.85
_FILE_BYTES = 16 * limits.MEGABYTE
_MOST_TERMS = 1_000


@dataclasses.dataclass(frozen=True)
class _Entry:
    """A value in the document, and the way to it, for messages."""

    value: Any
    place: str = ""

    def __getitem__(self, key: str | int) -> _Entry:
        place = f"{self.place}[{key}]" if isinstance(key, int) else f"{self.place}.{key}".lstrip(".")
        try:
            if isinstance(self.value, str):
                raise TypeError
            return _Entry(self.value[key], place)
        except (KeyError, IndexError, TypeError):
            raise InputError(f"{place} is missing; is this a CoolProp fluid file?") from None

    def optional(self, key: str) -> Any:
        return self.value.get(key) if isinstance(self.value, dict) else None

    def read(self, convert: values.Converter) -> Any:
        try:
            return convert(self.value)
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None


def load_coolprop_file(path: Path) -> Fluid:
    text = read_text(path, _FILE_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    try:
        if isinstance(document, list) and len(document) != 1:
            raise InputError(f"it holds {len(document)} entries; a model is one fluid")
        return _fluid(_Entry(document[0] if isinstance(document, list) else document))
    except (InputError, StateError) as error:
        raise InputError(f"{path}: {error}") from None


def _fluid(document: _Entry) -> Fluid:
    eos, info = document["EOS"][0], document["INFO"]
    name, reducing = info["NAME"].read(values.text), eos["STATES"]["reducing"]
    if eos.optional("pseudo_pure"):
        raise InputError(f"{quoted(name)} is a blend treated as one fluid; ecsnn takes blends as mixtures")
    T_reducing, rho_reducing = (
        reducing["T"].read(values.number(1, 1e4)),
        reducing["rhomolar"].read(values.number(1, 1e6)),
    )
    T_min = eos["STATES"]["sat_min_liquid"]["T"].read(values.number(0.1, T_reducing))
    T_max = eos["T_max"].read(values.number(1.001 * T_min, 1e6))
    validity = Validity.box(T_min, T_max, eos["p_max"].read(values.number(1, 1e13)))
    identifiers = [info.optional(key) for key in ("CAS", "INCHI_KEY", "INCHI_STRING")]
    if document.optional("ECSNN"):  # our own export, whose other entries had to suit CoolProp
        own = document["ECSNN"]
        low = own["validity"]["T_min"].read(values.number(0.1, 1e6))
        high = own["validity"]["T_max"].read(values.number(1.0001 * low, 1e6))
        validity = Validity.box(low, high, own["validity"]["p_max"].read(values.number(1, 1e13)))
        identifiers[:2] = (own["compound"].optional(key) for key in ("cas", "inchikey"))
    record = {
        "R": eos["gas_constant"].read(values.number(8.2, 8.4)),
        "molar_mass": eos["molar_mass"].read(values.number(1e-3, 2)),
        "T_reducing": T_reducing,
        "rho_reducing": rho_reducing,
        "residual": _translated(eos["alphar"], residual_record),
        "ideal": _translated(eos["alpha0"], lambda terms: ideal_record(terms, T_reducing, rho_reducing)),
    }
    helmholtz = helmholtz_from_record(record, padded=True)
    with np.errstate(all="ignore"):
        if not surface(helmholtz, T_reducing, 0.0).cv > 0:
            raise InputError(f"{eos.place}: the equation gives the dilute gas no positive heat capacity")
        curve = saturation_curve_of(helmholtz, record, T_min)
    cas, inchikey, inchi = map(str, identifiers)
    compound = {
        "name": name,
        "cas": cas if CAS_NUMBER.fullmatch(cas) else None,
        "inchikey": inchikey if INCHIKEY.fullmatch(inchikey) else None,
        "formula": inchi.split("/")[1] if "/" in inchi else None,
    }
    constants = {key: float(getattr(curve, key)) for key in ("Tc", "pc", "rhoc")}
    # A file may start above its triple point, and CoolProp does not insist on the entry.
    T_triple = (
        T_min if eos.optional("Ttriple") is None else eos["Ttriple"].read(values.number(0.1, T_reducing))
    )
    constants |= {
        "acentric": -1 - math.log10(curve.pressure(0.7 * curve.Tc) / curve.pc),
        "T_triple": T_triple,
    }
    provenance = Info.of(name, origin="CoolProp fluid file", compound=compound, constants=constants)
    tension = _surface_tension(document, T_triple)
    return Fluid(PureEquation(helmholtz, curve, validity), provenance, surface_tension_curve=tension)


def _surface_tension(document: _Entry, T_triple: float) -> SurfaceTension | None:
    if _Entry(document.optional("ANCILLARIES")).optional("surface_tension") is None:
        return None
    entry = document["ANCILLARIES"]["surface_tension"]
    Tc = entry["Tc"].read(values.number(1, 1e4))
    a, n = entry["a"].value, entry["n"].value
    if not (isinstance(a, list) and isinstance(n, list) and 0 < len(a) == len(n) <= _MOST_TERMS):
        raise InputError(
            f"{entry.place}: a and n must be lists of equal length, with 1 to {_MOST_TERMS} terms"
        )
    a = [entry["a"][k].read(values.number(-1e3, 1e3)) for k in range(len(a))]
    n = [entry["n"][k].read(values.number(0, 100)) for k in range(len(n))]
    curve = as_published(*map(np.array, (Tc, a, n, T_triple)))
    if not _Entry(document.optional("ECSNN")).optional("surface_tension"):
        return curve
    own = document["ECSNN"]["surface_tension"]  # our own export, whose estimate must stay one
    ends = {key: own[key].read(values.number(0, 1e6)) for key in ("T_min", "T_max")}
    return dataclasses.replace(curve, origin=own["origin"].read(values.choice(*get_args(Origin))), **ends)


def _translated(terms: _Entry, translate: Callable[[list[Any]], Any]) -> Any:
    """Each group is tried alone first, so that a message can name it."""
    if not isinstance(terms.value, list) or not 0 < len(terms.value) <= _MOST_TERMS:
        raise InputError(f"{terms.place}: expected a list of 1 to {_MOST_TERMS} groups of terms")
    count, number = 0, values.number(-1e300, 1e300)
    for group in (terms[index] for index in range(len(terms.value))):
        group["type"].read(values.text)
        columns = {key: value for key, value in group.value.items() if isinstance(value, list)}
        if len(set(map(len, columns.values()))) > 1:
            raise InputError(f"{group.place}: its lists differ in length")
        count += max(map(len, columns.values()), default=1)
        limits.check(count, _MOST_TERMS, "terms", terms.place)
        for key in columns:
            group[key].read(lambda column: list(map(number, column)))
        try:
            if not all(map(math.isfinite, _leaves(translate([group.value])))):
                raise ValueError
        except KeyError as error:
            raise InputError(f"{group.place}.{error.args[0]} is missing") from None
        except InputError as error:
            raise InputError(f"{group.place}: {error}") from None
        except (TypeError, ValueError, ArithmeticError):
            raise InputError(
                f"{group.place}: a field does not hold the numbers that its type needs"
            ) from None
    return translate(terms.value)


def _leaves(record: Any) -> list[Any]:
    if isinstance(record, dict | list):
        return [
            leaf
            for part in (record.values() if isinstance(record, dict) else record)
            for leaf in _leaves(part)
        ]
    return [record]


def saturation_curve_of(helmholtz: Helmholtz, record: dict[str, Any], T_min: float) -> SaturationCurve:
    """Of a published equation: down to below `T_min` if it stays sound there."""
    if "non_analytic" in record["residual"]:
        # These terms are singular at the reducing state, to which the equation was constrained.
        T, rho = record["T_reducing"], record["rho_reducing"]
        critical = CriticalPoint(T, float(surface(helmholtz, T, rho).p), rho)
    else:
        critical = find_critical_point(helmholtz)
    curve = build_saturation_curve(helmholtz, SUPERCOOLING * T_min, critical)
    return build_saturation_curve(helmholtz, T_min, critical) if curve.T_low > T_min else curve
