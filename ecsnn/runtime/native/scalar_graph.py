"""A computation as scalar operations and loops, with constants folded and nothing computed twice."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

# Named as JAX names its primitives, with the function that evaluates each on constants.
OPERATIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("abs", "exp", "expm1", "log", "log1p", "sqrt", "cbrt", "tanh")},
    "add": np.add,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "pow": np.power,
    "neg": np.negative,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "max": np.maximum,
    "min": np.minimum,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "not": np.logical_not,
    "is_finite": np.isfinite,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "convert": lambda value: value,
    "select": np.where,
}
_PREDICATES = {"not", "is_finite", "lt", "le", "gt", "ge", "eq", "ne"}
_NEUTRAL = {"add": 0, "mul": 1, "or": False, "and": True}


class Node(NamedTuple):
    """Besides OPERATIONS: constant, parameter, input, lookup among nodes, call, its items, a loop's parts."""

    operation: str
    kind: type  # float, int or bool
    arguments: tuple[int, ...] = ()
    detail: Any = None
    scope: Loop | None = None  # the innermost loop whose variables it depends on


class Call(NamedTuple):
    callee: int
    results: int
    linear_from: int | None


@dataclasses.dataclass(eq=False)
class Loop:
    """variables = starts; while condition: variables = updates."""

    parent: Loop | None
    starts: list[int]
    variables: list[int] = dataclasses.field(default_factory=list)
    updates: list[int] = dataclasses.field(default_factory=list)
    condition: int = -1


def _depth(scope: Loop | None) -> int:
    return 0 if scope is None else 1 + _depth(scope.parent)


class Graph:
    """Nodes go by their index, and come after all that they depend on."""

    def __init__(self, *, drops_zeros: bool = False) -> None:
        """The solvers pass a NaN on by a product with zero, so only derivatives may do without those."""
        self._drops_zeros = drops_zeros
        self.nodes: list[Node] = []
        self._known: dict[Any, int] = {}
        self._values: dict[int, Any] = {}  # of the constants

    def add(self, node: Node, key: Any = None) -> int:
        nodes = self.nodes
        index = self._known.setdefault(key or node[:4], len(nodes))
        if index == len(nodes):
            if node.scope is None and any(scopes := [nodes[argument].scope for argument in node.arguments]):
                node = node._replace(scope=max(scopes, key=_depth))
            nodes.append(node)
        return index

    def constant(self, value: Any, kind: type = float) -> int:
        # By its text, since NaN does not equal itself and 0.0 equals -0.0.
        key = repr(value := kind(value))
        index = self._known.get(key)
        if index is None:
            index = self.add(Node("constant", kind, detail=value), key)
            self._values[index] = value
        return index

    def input(self, name: str, kind: type = float) -> int:
        return self.add(Node("input", kind, detail=name))

    def parameters(self, start: int, count: int, kind: type) -> range:
        """Numbers of a model that are known only when the graph is run, by their place among all of them."""
        self.nodes += [Node("parameter", kind, detail=start + k) for k in range(count)]
        return range(len(self.nodes) - count, len(self.nodes))

    def value(self, index: int) -> Any:
        """None unless the node is a constant."""
        return self._values.get(index)

    def apply(self, operation: str, *arguments: int, kind: type | None = None) -> int:
        kind = kind or (bool if operation in _PREDICATES else self.nodes[arguments[-1]].kind)
        if self._values.keys().isdisjoint(arguments) and operation not in ("select", "convert"):
            return self.add(
                Node(operation, kind, tuple(sorted(arguments)) if operation in _NEUTRAL else arguments)
            )
        values = list(map(self._values.get, arguments))
        if None not in values:
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[operation](*values), kind)
        if operation == "select" and (values[0] is not None or arguments[1] == arguments[2]):
            return arguments[1 if values[0] else 2]
        if operation == "convert" and self.nodes[arguments[0]].kind is kind:
            return arguments[0]
        if operation in ("sub", "div") and values[1] == (operation == "div"):
            return arguments[0]
        if self._drops_zeros and (
            (operation == "mul" and 0 in values) or (operation == "div" and values[0] == 0)
        ):
            return self.constant(0, kind)
        if operation in _NEUTRAL:
            for own, other in ((0, 1), (1, 0)):
                if values[own] == _NEUTRAL[operation] and (operation != "and" or kind is bool):
                    return arguments[other]
                if values[own] is not None and kind is bool:
                    return arguments[own]
            arguments = tuple(sorted(arguments))
        return self.add(Node(operation, kind, tuple(map(int, arguments))))

    def evaluate(self, output: int, inputs: Mapping[str, Any]) -> Any:
        """With NumPy, for a graph of nothing but constants, inputs and OPERATIONS."""
        found: dict[int, Any] = {}
        for index in self.uses([output]):
            operation, _, arguments, detail, _ = self.nodes[index]
            if operation in OPERATIONS:
                with np.errstate(all="ignore"):
                    found[index] = OPERATIONS[operation](*(found[argument] for argument in arguments))
            else:
                found[index] = detail if operation == "constant" else inputs[detail]
        return found[output]

    def uses(self, outputs: Iterable[int]) -> dict[int, int]:
        """How often each node that the outputs need is read, in the order of evaluation."""
        counts: dict[int, int] = {}
        waiting = list(outputs)
        while waiting:
            index = waiting.pop()
            counts[index] = counts.get(index, 0) + 1
            node = self.nodes[index]
            if counts[index] > 1:
                continue
            waiting += node.arguments
            if node.operation == "loop":
                waiting.append(node.detail.condition)
            elif node.operation in ("variable", "result"):
                loop, k = node.detail
                waiting += [loop.variables[k]] if node.arguments else [loop.starts[k], loop.updates[k]]
        return dict(sorted(counts.items()))
