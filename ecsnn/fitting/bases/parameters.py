"""The parameters of a classical equation by name, and which of them the user gives or wants fitted."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, final

import numpy as np

from ecsnn.data.compounds import same_fluid
from ecsnn.eos.parameters import Parameters
from ecsnn.eos.residual import Residual
from ecsnn.errors import InputError
from ecsnn.text import quoted

# A cubic's k is rarely beyond this. Its slope and curvature may move it as much over a third of T.
_K_UNIT, _K_SLOPE, _K_CURVATURE = 0.2, 3, 10


@final
class BaseParameter(NamedTuple):
    """One parameter, of one component or of a pair."""

    name: str
    members: tuple[int, ...]
    path: str  # of its array in the equation
    places: tuple[int, ...]  # in the flattened array; a symmetric matrix has two
    unit: float  # its prior standard deviation, or that of its logarithm
    logarithmic: bool = False
    fitted: bool = True  # unless the user says otherwise
    calibrated: bool = False  # a component's start comes from matching its boiling curve
    # Namesakes that move with it, per unit of its value, so that it has no effect at the data's temperature.
    along: tuple[tuple[str, float], ...] = ()

    def read(self, residual: Residual) -> float:
        return float(Parameters((self.path,)).read(residual)[self.places[0]])

    def write(self, residual: Residual, value: float) -> Residual:
        array = Parameters((self.path,))
        values = np.array(array.read(residual))
        values[list(self.places)] = value
        return array.write(residual, values)

    def label(self, names: Sequence[str]) -> str:
        return self.name if len(names) == 1 else f"{self.name}({'+'.join(names[i] for i in self.members)})"


def pair_parameters(
    name: str, path: str, count: int, unit: float, symmetric: bool = True, fitted: bool = True
) -> list[BaseParameter]:
    pairs = (itertools.combinations if symmetric else itertools.permutations)(range(count), 2)
    places = {(i, j): (i * count + j, j * count + i)[: 1 + symmetric] for i, j in pairs}
    return [BaseParameter(name, pair, path, places[pair], unit, fitted=fitted) for pair in places]


def k_parameters(count: int, T: float) -> list[BaseParameter]:
    """Those of an `Interaction` in the field `k`, for data around the temperature T."""
    linear = pair_parameters("k_linear", "k.linear", count, _K_SLOPE * _K_UNIT / T, fitted=False)
    inverse = pair_parameters("k_inverse", "k.inverse", count, _K_CURVATURE * _K_UNIT * T, fitted=False)
    return [
        *pair_parameters("k", "k.constant", count, _K_UNIT),
        *(each._replace(along=(("k", -T),)) for each in linear),
        *(each._replace(along=(("k", -2 / T), ("k_linear", 1 / T**2))) for each in inverse),
    ]


@final
@dataclasses.dataclass(frozen=True)
class Start:
    """An equation to start from, with its parameters."""

    residual: Residual
    parameters: Sequence[BaseParameter]

    def with_values(self, values: Mapping[BaseParameter, float]) -> Start:
        residual = self.residual
        for parameter, value in values.items():
            residual = parameter.write(residual, value)
        return Start(residual, self.parameters)

    def matching(self, text: str, names: Sequence[str]) -> list[BaseParameter]:
        """`text` is a name such as k, alone or with members as in k(CO2+N2)."""
        name, _, inner = text.partition("(")
        members = [part.strip() for part in inner.strip().removesuffix(")").split("+")] if inner else []

        def fits(parameter: BaseParameter) -> bool:
            orders = [parameter.members, parameter.members[::-1]][: len(parameter.places)]
            return not members or any(
                len(order) == len(members)
                and all(same_fluid(names[i], each) for i, each in zip(order, members, strict=True))
                for order in orders
            )

        found = [each for each in self.parameters if each.name == name.strip() and fits(each)]
        if not found:
            last, known = self.parameters[-1], dict.fromkeys(each.name for each in self.parameters)
            raise InputError(
                f"the base has no parameter {quoted(text)}; it has {', '.join(known)}"
                + (f". Name components as in {last.label(names)}" if len(names) > 1 else "")
            )
        return found

    def given(self, values: Mapping[str, float] | None, names: Sequence[str]) -> dict[BaseParameter, float]:
        """An entry that names its members overrules one that does not."""
        found = {}
        for text, value in sorted((values or {}).items(), key=lambda entry: "(" in entry[0]):
            for parameter in self.matching(text, names):
                if parameter.logarithmic and value < 0 and len(names) > 1:
                    raise InputError(f"the parameter {quoted(text)} cannot be negative")
                found[parameter] = value
        return found

    def chosen(self, adjust: Iterable[str], names: Sequence[str]) -> list[BaseParameter]:
        wanted = {parameter for text in adjust if text != "none" for parameter in self.matching(text, names)}
        return [parameter for parameter in self.parameters if parameter in wanted]
