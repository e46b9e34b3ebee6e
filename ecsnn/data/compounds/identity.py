"""What a name resolves to: one compound, or the error that lists several."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import final

from ecsnn.errors import InputError
from ecsnn.text import quoted

_MOST_CANDIDATES = 12


@final
@dataclasses.dataclass(frozen=True)
class Compound:
    name: str
    cas: str | None
    inchikey: str | None
    formula: str | None
    molar_mass: float  # kg/mol
    reference: str | None = None  # the name of its reference equation
    aliases: tuple[str, ...] = ()  # further names from the config
    title: str | None = dataclasses.field(default=None, compare=False)  # a chemist's name, if `name` is none
    smiles: str | None = dataclasses.field(default=None, compare=False)

    @property
    def description(self) -> str:
        """Name, formula and CAS number, by which a reader can check the choice."""
        identifier = f"CAS {self.cas}" if self.cas else self.inchikey
        return ", ".join(filter(None, (self.title or self.name, self.formula, identifier)))

    def is_same(self, other: Compound) -> bool:
        if self.reference or other.reference:
            return self.reference == other.reference
        return self.cas == other.cas if self.cas and other.cas else self.inchikey == other.inchikey


@final
class AmbiguousNameError(InputError):
    """A name that several compounds answer to."""

    @classmethod
    def among(cls, name: str, candidates: Iterable[str]) -> AmbiguousNameError:
        listed = sorted(set(candidates))
        more = f"; and {len(listed) - _MOST_CANDIDATES} more" if len(listed) > _MOST_CANDIDATES else ""
        return cls(
            f"{quoted(name)} is ambiguous. Give the name or CAS number of one of these: "
            f"{'; '.join(listed[:_MOST_CANDIDATES])}{more}"
        )
