"""Writes a scalar graph as the statements of a C99 function."""

from __future__ import annotations

import collections
import math
import textwrap
from collections.abc import Mapping
from typing import Any, final

from ecsnn.properties.point import DERIVATIVES
from ecsnn.runtime.native.scalar_graph import Graph, Loop, Node
from ecsnn.runtime.native.unrolling import UnsupportedOperation

# What the statements call besides <math.h>.
HELPERS = """\
/* Unlike fmax and fmin, these pass a NaN on. */
static inline double larger(double a, double b) { return a > b || isnan(a) ? a : b; }
static inline double smaller(double a, double b) { return a < b || isnan(a) ? a : b; }
static inline int within(int index, int size) { return index < 0 ? 0 : index < size ? index : size - 1; }
/* tanh to an absolute error of one rounding, which is what a network needs, in half the time. */
static inline double neuron(double z) { return 1.0 - 2.0 / (exp(2.0 * z) + 1.0); }
"""

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|"}
_INFIX |= {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_FORMS = {name: f"({{}} {sign} {{}})" for name, sign in _INFIX.items()} | {
    "neg": "(-{})",
    "not": "(!{})",
    "is_finite": "(isfinite({}) != 0)",
    "select": "({} ? {} : {})",
}
_FUNCTIONS = {"abs": "fabs", "max": "larger", "min": "smaller", "tanh": "neuron"}
_CONVERSIONS = {float: "((double){})", int: "((int){})", bool: "({} != 0)"}
_LONGEST_INLINED = 70


def literal(value: Any) -> str:
    if not isinstance(value, float):
        text = str(int(value))
    elif math.isnan(value):
        text = "NAN"
    else:
        text = repr(value).replace("inf", "INFINITY")
    return f"({text})" if text.startswith("-") else text


def _type(kind: type) -> str:
    return "double" if kind is float else "int"


@final
class Tables:
    """The arrays that a file's functions look values up in, each stored once."""

    def __init__(self) -> None:
        self._names: dict[tuple[type, tuple[Any, ...]], str] = {}

    def name(self, kind: type, values: tuple[Any, ...]) -> str:
        return self._names.setdefault((kind, values), f"table{len(self._names)}")

    def definitions(self) -> str:
        lines = (
            f"static const {_type(kind)} {name}[] = {{{', '.join(map(literal, values))}}};"
            for (kind, values), name in self._names.items()
        )
        return "".join(
            textwrap.fill(line, 110, subsequent_indent="    ", break_on_hyphens=False) + "\n"
            for line in lines
        )


def statements(graph: Graph, outputs: Mapping[str, int], tables: Tables) -> str:
    """Computes the nodes in `outputs`, and assigns each to its key.

    A call goes to the file's `recall`, with the function's `latest`.
    """
    writer = _Writer(graph, list(outputs.values()), tables)
    lines = writer.block(writer.members[None])
    lines += [f"{target} = {writer.text[index]};" for target, index in outputs.items()]
    return "".join(f"    {line}\n" for line in lines)


class _Writer:
    def __init__(self, graph: Graph, outputs: list[int], tables: Tables) -> None:
        self.graph, self.nodes, self.tables, self.uses = graph, graph.nodes, tables, graph.uses(outputs)
        self.text: dict[int, str] = {}
        self.members: dict[Loop | None, list[int]] = collections.defaultdict(list)
        # What a loop reads from outside gets a name there, or it would be computed on every turn.
        self.named: set[int] = set()
        for index in self.uses:
            node = self.nodes[index]
            self.members[node.scope].append(index)
            self.named.update(i for i in node.arguments if self.nodes[i].scope is not node.scope)

    def block(self, members: list[int]) -> list[str]:
        lines = []
        for index in members:
            node = self.nodes[index]
            if node.operation == "loop":
                lines += self._loop(node.detail)
            elif node.operation != "variable":
                text = self._expression(node)
                is_name = node.operation in ("constant", "input", "result", "item")
                is_short = self.uses[index] == 1 and index not in self.named and len(text) < _LONGEST_INLINED
                if not is_name and (node.operation == "call" or not is_short):
                    declared = "derivatives" if node.operation == "call" else _type(node.kind)
                    lines.append(f"const {declared} v{index} = {text};")
                    text = f"v{index}"
                self.text[index] = text
        return lines

    def _expression(self, node: Node) -> str:
        if node.operation == "result":
            loop, k = node.detail
            return self.text[loop.variables[k]]
        arguments = [self.text[index] for index in node.arguments]
        match node.operation:
            case "constant":
                return literal(node.detail)
            case "input":
                return str(node.detail)
            case "call":
                return f"recall(&latest, {', '.join(arguments)})"
            case "item":
                return f"{arguments[0]}.{DERIVATIVES[node.detail]}"
            case "lookup":
                values = tuple(map(self.graph.value, node.detail))
                if None in values:
                    raise UnsupportedOperation("a lookup in a table of computed values")
                return f"{self.tables.name(node.kind, values)}[within({arguments[0]}, {len(values)})]"
            case "convert":
                return _CONVERSIONS[node.kind].format(*arguments)
        if node.operation in _FORMS:
            return _FORMS[node.operation].format(*arguments)
        return f"{_FUNCTIONS.get(node.operation, node.operation)}({', '.join(arguments)})"

    def _loop(self, loop: Loop) -> list[str]:
        needed = [
            (_type(self.nodes[variable].kind), variable, start, update)
            for variable, start, update in zip(loop.variables, loop.starts, loop.updates, strict=True)
            if variable in self.uses
        ]
        self.text |= {variable: f"v{variable}" for _, variable, _, _ in needed}
        body = self.block([index for index in self.members[loop] if index <= loop.condition])
        body.append(f"if (!{self.text[loop.condition]}) break;")
        body += self.block([index for index in self.members[loop] if index > loop.condition])
        body += [
            f"const {kind} next{variable} = {self.text[update]};" for kind, variable, _, update in needed
        ]
        body += [f"v{variable} = next{variable};" for _, variable, _, _ in needed]
        starts = [f"{kind} v{variable} = {self.text[start]};" for kind, variable, start, _ in needed]
        return [*starts, "for (;;) {", *(f"    {line}" for line in body), "}"]
