"""Viscosity and thermal conductivity as formulas in CoolProp's expression language."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ecsnn.errors import InputError
from ecsnn.runtime.native.scalar_graph import Graph
from ecsnn.runtime.native.unrolling import unroll
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.saturation_curve import SaturationCurve
from ecsnn.transport.background import PROPERTIES, Background
from ecsnn.transport.ecs import Transport
from ecsnn.transport.enhancement import PublishedEnhancement, SmoothEnhancement

_GAMMA = 1.239
_FORMS = {
    **{name: f"{{}} {sign} {{}}" for name, sign in (("add", "+"), ("sub", "-"), ("mul", "*"), ("div", "/"))},
    **{name: f"{name}({{}})" for name in ("abs", "exp", "sqrt", "tanh", "atan")},
    "log": "ln({})",
    "log1p": "ln(1 + {})",
    "expm1": "exp({}) - 1",
    "pow": "pow({}, {})",
    "neg": "-{}",
}


class _Branchless(Graph):
    """The language has no comparison or choice. A step made of abs() serves while both sides are finite."""

    def apply(self, operation: str, *arguments: int, kind: type | None = None) -> int:
        do, one = self.apply, self.constant(1.0)
        if all(
            self.value(argument) is not None for argument in arguments[: 1 if operation == "select" else 2]
        ):
            return super().apply(operation, *arguments, kind=kind)
        match operation:
            case "gt":
                size = do("abs", gap := do("sub", *arguments))
                return do(
                    "div", do("add", gap, size), do("add", do("add", size, size), self.constant(1e-300))
                )
            case "lt":
                return do("gt", *arguments[::-1])
            case "le" | "ge":
                return do("sub", one, do("gt" if operation == "le" else "lt", *arguments))
            case "max" | "min":
                return do("select", do("gt" if operation == "max" else "lt", *arguments), *arguments)
            case "select":
                step, a, b = arguments
                return do("add", do("mul", step, a), do("mul", do("sub", one, step), b))
        return super().apply(operation, *arguments, kind=kind)


def _expression(graph: Graph, result: int) -> dict[str, Any]:
    text, lines, variables = {}, [], []
    for index in graph.uses([result]):
        node = graph.nodes[index]
        if node.operation == "constant":
            text[index] = f"({float(node.detail)!r})"
        elif node.operation == "input":
            text[index] = node.detail
            variables.append(node.detail)
        elif node.operation in _FORMS:
            text[index] = f"v{index}"
            lines.append(
                f"let v{index} = {_FORMS[node.operation].format(*(text[i] for i in node.arguments))}"
            )
        else:
            raise InputError(
                f"CoolProp's expressions have no operation {node.operation}, which the transport needs"
            )
    return {"type": "expression", "formula": "\n".join([*lines, text[result]]), "state_variables": variables}


def _dilute_and_rest(background: Background, curve: SaturationCurve) -> tuple[dict[str, Any], dict[str, Any]]:
    def unrolled(graph: Graph, rho: int) -> int:
        return unroll(graph, lambda model, *at: model(*at), background, [graph.input("T"), rho])[0]

    graph, plain = _Branchless(), Graph()
    dilute = unrolled(graph, graph.constant(0.0))
    rest = graph.apply("sub", unrolled(graph, graph.input("Dmolar")), dilute)
    T = np.geomspace(curve.T_low, 3 * curve.Tc, 40)[:, None]
    states = {"T": T, "Dmolar": curve.densities(T)[0] * np.append(np.geomspace(1e-9, 1, 30), 1.1)}
    wanted = plain.evaluate(unrolled(plain, plain.input("Dmolar")), states)
    found = graph.evaluate(dilute, states) + graph.evaluate(rest, states)
    if not np.allclose(found, wanted, rtol=1e-9, atol=0, equal_nan=True):
        raise InputError("CoolProp's expressions cannot carry this model's transport; an export to C can")
    return _expression(graph, dilute), _expression(graph, rest)


def as_in_coolprop(transport: Transport, equation: PureEquation) -> Transport:
    """What CoolProp will compute over `equation`: the same, but with its own, sharply cut-off enhancement.

    An expression cannot hold the enhancement, since it may not read heat capacities.
    """
    own, curve, helmholtz = transport.enhancement, equation.curve, equation.helmholtz
    if isinstance(own, SmoothEnhancement):
        factors = np.exp(own.adjustments[:3])
        # The far isotherm's stiffness is about linear in 1/T, from 1.5 Tc to 2 Tc and on.
        T_far = own.Tc / np.clip(2 / 3 - own.adjustments[3] / 6, 0.1, 0.95)
    else:
        assert isinstance(own, PublishedEnhancement)
        factors, T_far = np.ones(3), own.T_far
    T, rho = helmholtz.residual.scales(np.ones(1))  # CoolProp reduces by the equation's reducing state
    enhancement = PublishedEnhancement(
        T,
        rho,
        curve.pc / (rho * helmholtz.R * T),
        own.amplitude * factors[0],
        own.susceptibility,
        own.length * factors[1],
        own.cutoff * factors[2],
        helmholtz.residual,
        T_far,
    )
    return dataclasses.replace(transport, enhancement=enhancement)


def transport_entry(transport: Transport, curve: SaturationCurve) -> dict[str, Any]:
    """The TRANSPORT entry of a fluid. `transport` comes from `as_in_coolprop`."""
    entry: dict[str, Any] = {}
    for name, rest in zip(PROPERTIES, ("higher_order", "residual"), strict=True):
        background = getattr(transport, name)
        origin = "ecsnn-estimate" if background.valid_range() is None else "ecsnn"
        entry[name] = {
            "BibTeX": origin,
            **dict(zip(("dilute", rest), _dilute_and_rest(background, curve), strict=True)),
        }
    critical = transport.enhancement
    assert isinstance(critical, PublishedEnhancement)
    entry["conductivity"]["critical"] = {
        "type": "simplified_Olchowy_Sengers",
        "R0": float(critical.amplitude),
        "GAMMA": float(critical.susceptibility),
        "gamma": _GAMMA,
        "zeta0": float(critical.length),
        "qD": 1 / float(critical.cutoff),
        "T_ref": float(critical.T_far),
    }
    return entry
