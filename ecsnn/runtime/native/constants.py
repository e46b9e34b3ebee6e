"""The numbers that a kernel reads from memory: a model's own, and whatever follows from those alone."""

from __future__ import annotations

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecsnn.runtime.native.scalar_graph import OPERATIONS, Graph


class Recipe:
    """Makes a kernel's table of constants from the numbers of any model of the right shape.

    A fit does that at every step, so all the operations of one kind and depth are one call of NumPy.
    """

    def __init__(self, steps: list[tuple[str, type, tuple[int, ...], Any]], appended: list[int]) -> None:
        depths: list[int] = []
        groups = collections.defaultdict(list)
        for place, (operation, kind, arguments, _) in enumerate(steps):
            depths.append(1 + max((depths[each] for each in arguments), default=0))
            groups[depths[-1], operation, kind, tuple(steps[each][1] for each in arguments)].append(place)
        self._size, self._appended = len(steps), np.array(appended, int)
        self._groups = [
            (
                *key[1:],
                np.array(places),
                np.transpose([steps[place][2] or steps[place][3] for place in places]),
            )
            for key, places in sorted(groups.items(), key=lambda group: group[0][0])
        ]

    def table(self, numbers: np.ndarray) -> np.ndarray:
        found = np.empty(self._size)
        with np.errstate(all="ignore"):
            for operation, kind, kinds, places, given in self._groups:
                if operation in OPERATIONS:
                    arguments = (
                        each.astype(own, copy=False) for each, own in zip(found[given], kinds, strict=True)
                    )
                    found[places] = OPERATIONS[operation](*arguments).astype(kind, copy=False)
                else:
                    found[places] = numbers[given] if operation == "parameter" else given
        return np.concatenate([numbers, found[self._appended]])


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
