"""The numbers that a kernel reads from memory: a model's own, and whatever follows from those alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecsnn.runtime.native.scalar_graph import OPERATIONS, Graph

_DTYPES = {float: np.float64, int: np.int64, bool: np.bool_}


class Recipe:
    """Makes a kernel's table of constants from the numbers of any model of the right shape."""

    def __init__(self, steps: list[tuple[str, type, tuple[int, ...], Any]], appended: list[int]) -> None:
        self._steps, self._appended = steps, appended

    def table(self, numbers: np.ndarray) -> np.ndarray:
        found: list[Any] = []
        with np.errstate(all="ignore"):
            for operation, kind, arguments, detail in self._steps:
                if operation in OPERATIONS:
                    value = OPERATIONS[operation](*[found[step] for step in arguments])
                else:
                    value = numbers[detail] if operation == "parameter" else detail
                found.append(np.asarray(value).astype(_DTYPES[kind]))
        return np.concatenate([numbers, np.array([found[step] for step in self._appended], float)])


class Layout:
    """Gives a place in the table to each node that is the same for all states."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._numbers = graph, sum(node.operation == "parameter" for node in graph.nodes)
        self._appended: list[int] = []
        self._places: dict[tuple[int, ...], int] = {}
        self.fixed: set[int] = set()
        for index, (operation, _, arguments, _, _) in enumerate(graph.nodes):
            if operation in ("constant", "parameter") or (
                operation in OPERATIONS and self.fixed.issuperset(arguments)
            ):
                self.fixed.add(index)

    def place(self, indices: Sequence[int]) -> int:
        """Where these fixed nodes lie side by side."""
        key, nodes = tuple(indices), self._graph.nodes
        if key not in self._places:
            start = nodes[key[0]].detail
            if all(
                nodes[i].operation == "parameter" and nodes[i].detail == start + k for k, i in enumerate(key)
            ):
                self._places[key] = start
            else:
                self._places[key] = self._numbers + len(self._appended)
                self._appended += key
        return self._places[key]

    def recipe(self) -> Recipe:
        step_of = {index: step for step, index in enumerate(self._graph.uses(self._appended))}
        steps = [
            (operation, kind, tuple(step_of[i] for i in arguments), detail)
            for operation, kind, arguments, detail, _ in (self._graph.nodes[index] for index in step_of)
        ]
        return Recipe(steps, [step_of[index] for index in self._appended])
