"""Reads the published mixing models in reference_fluids/pairs.json."""

from __future__ import annotations

import dataclasses
import functools
import json
import math
import re
from typing import Any

from ecsnn.data.compounds import reference_index, reference_name
from ecsnn.eos.departure import Departure
from ecsnn.eos.multiparameter import TERM_TYPES
from ecsnn.model.fluid import Fluid
from ecsnn.model.pairs import PairModel
from ecsnn.reference_equations import reference_record
from ecsnn.shipped import shipped_folder

_TERMS_AT_A_TIME = 4  # departure functions are padded to multiples of this, so that pairs share kernels
_HIGHEST_PRESSURE = 70e6  # of a pair whose source states no range: that of GERG-2008, the best tested


@functools.cache
def published_records() -> dict[str, Any]:
    return dict(json.loads((shipped_folder("reference_fluids") / "pairs.json").read_text(encoding="utf-8")))


def published_pair(first: Fluid, second: Fluid) -> PairModel | None:
    """Of these two compounds, whichever equations they have."""
    names = [reference_name(fluid.name.rpartition(":")[2]) or "" for fluid in (first, second)]
    pair = _by_names(*names)
    if pair is None and (mirrored := _by_names(*names[::-1])):
        pair = mirrored.reversed()
    others = [
        fluid.name for fluid in (first, second) if fluid.provenance.get("origin") != "reference equation"
    ]
    if pair is None or not others:
        return pair
    return dataclasses.replace(pair, method=f"{pair.method}; over another equation of {' and '.join(others)}")


@functools.cache
def _by_names(first: str, second: str) -> PairModel | None:
    records = published_records()
    if (record := records["pairs"].get(f"{first}+{second}")) is None:
        return None
    key, rule, departure = record["source"], record.get("rule"), None
    sources = [key]
    if "departure" in record:
        function = records["departures"][record["departure"]]
        departure = _departure(record["F"], function["terms"])
        sources.append(function["source"])
    method = f"estimated by the {rule} rule ({key})" if rule else f"published ({key})"
    valid = None
    # Alkanes mix almost ideally, and the tests of GERG-2008 on natural gases included those pairs.
    if not rule or (rule == "linear" and _is_alkane(first) and _is_alkane(second)):
        T_min, T_max, p_max = records["sources"][key]["range"] or _shared_range(first, second)
        valid = T_min, T_max, p_max
        method += f", for {T_min:g} to {T_max:g} K and up to {p_max / 1e6:g} MPa"
    citations = tuple(dict.fromkeys(records["sources"][source]["citation"] for source in sources))
    beta_T, gamma_T, beta_v, gamma_v = record["parameters"]
    return PairModel(beta_T, gamma_T, beta_v, gamma_v, departure, method, citations, valid)


def _departure(F: Any, columns: dict[str, dict[str, Any]]) -> Departure:
    terms = [TERM_TYPES[kind](**columns[kind]) for kind in TERM_TYPES if kind in columns]
    sizes = [_TERMS_AT_A_TIME * math.ceil(len(each.n) / _TERMS_AT_A_TIME) for each in terms]
    return Departure(F, tuple(each.padded(size) for each, size in zip(terms, sizes, strict=True)))


def _is_alkane(name: str) -> bool:
    atoms = re.fullmatch(r"C(\d*)H(\d+)", reference_index()[name]["formula"])
    return atoms is not None and int(atoms[2]) == 2 * int(atoms[1] or 1) + 2


def _shared_range(*names: str) -> tuple[float, float, float]:
    """Where the equations of both components hold."""
    own = [reference_record(name)["validity"] for name in names]
    T_min, T_max = max(each["T_min"] for each in own), min(each["T_max"] for each in own)
    return T_min, T_max, min(_HIGHEST_PRESSURE, *(max(each["ceiling_p"]) for each in own))
