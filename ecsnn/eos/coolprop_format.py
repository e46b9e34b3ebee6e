"""Translates CoolProp's fluid JSON into the records of reference_fluids/ (docs/formats.md)."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, final

from ecsnn.eos.multiparameter import LARGEST_DENSITY_EXPONENT
from ecsnn.errors import InputError

Columns = dict[str, list[float]]


def residual_record(terms: list[dict[str, Any]]) -> dict[str, Columns]:
    """CoolProp's `alphar` list as columns by term type. A type may occur twice in one fluid."""
    record: dict[str, Columns] = defaultdict(lambda: defaultdict(list))
    for term in terms:
        kind, columns = _residual_columns(term)
        for exponent in [*columns.get("d", []), *columns.get("c", [])]:
            if exponent not in range(LARGEST_DENSITY_EXPONENT + 1):
                raise InputError(
                    f"{term['type']}: density exponent {exponent} is not a whole number from 0 to 15"
                )
        for name, column in columns.items():
            record[kind][name] += column
    return {kind: dict(columns) for kind, columns in record.items()}


def _residual_columns(term: dict[str, Any]) -> tuple[str, Columns]:
    def same(*names: str) -> Columns:
        return {name: list(term[name]) for name in names}

    def present(name: str) -> list[float]:
        # CoolProp reads an exponent of zero as "no such factor".
        return [int(exponent > 0) for exponent in term[name]]

    match term["type"].removeprefix("ResidualHelmholtz"):
        case "Power":
            return "power", same("n", "d", "t") | {"g": present("l"), "c": term["l"]}
        case "Exponential":
            return "power", same("n", "d", "t", "g") | {"c": term["l"]}
        case "Gaussian":
            return "gaussian", same("n", "d", "t", "eta", "epsilon", "beta", "gamma")
        case "Lemmon2005":
            return "double_exponential", same("n", "d", "t", "m") | {
                "g": present("l"),
                "c": term["l"],
                "k": present("m"),
            }
        case "DoubleExponential":
            renamed = {"g": term["gd"], "c": term["ld"], "k": term["gt"], "m": term["lt"]}
            return "double_exponential", same("n", "d", "t") | renamed
        case "GaoB":
            return "association", same("n", "d", "t", "eta", "epsilon", "beta", "gamma", "b")
        case "NonAnalytic":
            return "non_analytic", same("n", "a", "b", "beta", "A", "B", "C", "D")
    raise InputError(f"the residual term type {term['type']} is not supported")


def ideal_record(terms: list[dict[str, Any]], T_reducing: float, rho_reducing: float) -> dict[str, Any]:
    """CoolProp's `alpha0` list as the arguments of `IdealGas`."""
    gas = _IdealSum()
    for term in terms:
        gas.add(term)
    scalars = {"constant": gas.constant - math.log(rho_reducing), "linear": gas.linear, "log": gas.log}
    columns = {
        name: [row[i] for row in rows]
        for rows, names in ((gas.powers, ("power_n", "power_t")), (gas.einsteins, _EINSTEIN_COLUMNS))
        for i, name in enumerate(names)
    }
    return {"T_reducing": T_reducing, **scalars, "linear_log": gas.linear_log, **columns}


_EINSTEIN_COLUMNS = ("einstein_n", "einstein_theta", "einstein_sign")


@final
class _IdealSum:
    def __init__(self) -> None:
        self.constant = self.linear = self.log = self.linear_log = 0.0
        self.powers: list[tuple[float, float]] = []
        self.einsteins: list[tuple[float, float, float]] = []

    def add(self, term: dict[str, Any]) -> None:
        match term["type"].removeprefix("IdealGasHelmholtz"):
            case "Lead" | "EnthalpyEntropyOffset":
                self.constant += term["a1"]
                self.linear += term["a2"]
            case "LogTau":
                self.log += term["a"]
            case "Power":
                self.powers += zip(term["n"], term["t"], strict=True)
            case "PlanckEinstein":
                self.einsteins += [(n, t, 1) for n, t in zip(term["n"], term["t"], strict=True)]
            case "PlanckEinsteinFunctionT":
                self.einsteins += [
                    (n, v / term["Tcrit"], 1) for n, v in zip(term["n"], term["v"], strict=True)
                ]
            case "PlanckEinsteinGeneralized":
                for n, t, c, d in zip(term["n"], term["t"], term["c"], term["d"], strict=True):
                    self.constant += n * math.log(c)  # n ln(c + d exp(t tau))
                    self.einsteins.append((n, -t, -d / c))
            case "CP0Constant":
                self._add_cp_power(term["cp_over_R"], 0, term)
            case "CP0PolyT":
                for c, t in zip(term["c"], term["t"], strict=True):
                    self._add_cp_power(c, t, term)
            case "CP0AlyLee":
                constant, sinh_n, sinh_T, cosh_n, cosh_T = term["c"]
                self._add_cp_power(constant, 0, term)
                self.einsteins += [(sinh_n, 2 * sinh_T / term["Tc"], 1)] if sinh_n else []
                self.einsteins += [(-cosh_n, 2 * cosh_T / term["Tc"], -1)] if cosh_n else []
            case _:
                raise InputError(f"the ideal-gas term type {term['type']} is not supported")

    def _add_cp_power(self, c: float, t: float, term: dict[str, Any]) -> None:
        """cp0/R = c T^t, integrated twice from T0 with the term's own Tc."""
        Tc, T0 = term["Tc"], term["T0"]
        tau0 = Tc / T0
        if t == 0:
            self.constant += c - c * math.log(tau0)
            self.linear -= c / tau0
            self.log += c
        elif t == -1:
            self.constant -= c / T0
            self.linear += c / Tc * (math.log(tau0) + 1)
            self.linear_log -= c / Tc
        else:
            self.constant += c * T0**t / t
            self.linear -= c * T0 ** (t + 1) / (Tc * (t + 1))
            self.powers.append((-c * Tc**t / (t * (t + 1)), -t))
