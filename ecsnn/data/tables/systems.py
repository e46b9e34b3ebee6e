"""Which compounds each row of a table is about, and in what proportions."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator
from typing import final

import numpy as np
from numpy.typing import NDArray

from ecsnn.data import limits
from ecsnn.data.compounds import Substance, name_key, reference_name, same_fluid
from ecsnn.data.measurements import Floats
from ecsnn.data.series import FRACTION_TOLERANCE, System
from ecsnn.data.tables.columns import TableColumns
from ecsnn.data.tables.headers import Column, ColumnRole
from ecsnn.data.tables.layout import file_name, mapping_example
from ecsnn.errors import InputError
from ecsnn.text import quoted


@final
@dataclasses.dataclass(frozen=True)
class SystemRows:
    system: System
    rows: NDArray[np.intp]
    fractions: dict[str, Floats]  # by x, y, x2, z, u_x and u_y; NaN where not given
    by_mass: frozenset[str]


def systems_of(table: TableColumns, declared: System) -> Iterator[SystemRows]:
    """`declared` are the components that the comments or the config name for the whole table."""
    fraction_columns = table.find(ColumnRole.FRACTION)
    uncertainty_columns = [i for name in "xyz" for i in table.find(ColumnRole.UNCERTAINTY, name)]
    numbers = {index: table.numbers(index) for index in fraction_columns + uncertainty_columns}
    fluid_columns = sorted(
        table.find(ColumnRole.LABEL, "fluid"), key=lambda i: int(table.columns[i].component or 0)
    )
    if all(table.columns[index].component is None for index in fluid_columns):
        fluid_columns = fluid_columns[:1]  # a name and a CAS number side by side are one compound
    first_number = 0 if any(column.component == 0 for column in table.columns) else 1
    groups = collections.defaultdict(list)
    names_by_row = zip(*map(table.texts, fluid_columns), strict=True) if fluid_columns else [()] * len(table)
    for row, names in enumerate(names_by_row):
        groups[names].append(row)
    limits.check(len(groups), limits.SYSTEMS_IN_FILE, "different systems", table.place)
    for names, row_list in groups.items():
        rows = np.array(row_list)
        listed = _listed(names) or declared
        if fluid_columns and not listed:
            yield SystemRows((), rows, {}, frozenset())
            continue
        filled = [(table.columns[i], values[rows]) for i, values in numbers.items()]
        filled = [(column, values) for column, values in filled if not np.isnan(values).all()]
        yield _composed(table.place, listed, filled, rows, first_number)


def _listed(names: tuple[str, ...]) -> System:
    if len(names) == 1:
        names = tuple(names[0].split("+"))
    listed = list(map(Substance.named, names))
    while listed and listed[-1].is_unnamed:
        listed.pop()
    return tuple(listed)


def _composed(
    place: str, listed: System, filled: list[tuple[Column, Floats]], rows: NDArray[np.intp], first_number: int
) -> SystemRows:
    system = list(listed)
    limits.check(len(system), limits.COMPONENTS, "components", place)
    positions: list[int | None] = []
    for column, values in filled:
        is_shared = column.role is ColumnRole.UNCERTAINTY and not isinstance(column.component, str)
        is_padding = isinstance(column.component, int) and column.component - first_number >= len(listed) > 0
        if is_shared or (is_padding and not np.nansum(np.abs(values))):
            positions.append(None)
        else:
            positions.append(_position(column, system, len(listed), first_number, place))
        limits.check(len(system), limits.COMPONENTS, "components", place)
    system = system or [Substance()]
    fractions: dict[str, Floats] = {}
    bases: dict[str, bool | None] = {}
    for (column, values), position in zip(filled, positions, strict=True):
        if column.role is not ColumnRole.FRACTION or position is None:
            continue
        target = fractions.setdefault(column.name, np.full((len(rows), len(system)), np.nan))
        if bases.setdefault(column.name, column.by_mass) != column.by_mass:
            if not np.isnan(target[:, position]).all():
                continue  # the same composition again, on the other basis
            raise InputError(f"{place}: {quoted(column.header)} mixes mass and mole fractions in one phase")
        if (np.abs(target[:, position] - values) > FRACTION_TOLERANCE).any():
            raise InputError(f"{place}: {quoted(column.header)} repeats a fraction with other values")
        target[:, position] = np.where(np.isnan(values), target[:, position], values)
    if not fractions and len(system) > 1:
        raise InputError(
            f"{place}: the table is of {' + '.join(quoted(s.label) for s in system)}, but has no column of "
            f"fractions. {mapping_example(place, 'fraction', f'x({system[0].label})')}"
        )
    if len(listed) <= 1 and _leaves_a_remainder(fractions, len(system)):
        system.append(Substance())
        fractions = {
            name: np.column_stack([given, np.full(len(rows), np.nan)]) for name, given in fractions.items()
        }
    for phase_fractions in fractions.values():
        # Zero for every component is a common way to write that a phase was not analysed.
        phase_fractions[(phase_fractions == 0).all(axis=1)] = np.nan
    fractions = fractions or {"x": np.ones((len(rows), 1))}
    for (column, values), position in zip(filled, positions, strict=True):
        if column.role is ColumnRole.UNCERTAINTY and (given := fractions.get(column.name)) is not None:
            target = fractions.setdefault(f"u_{column.name}", np.full_like(given, np.nan))
            absolute = values[:, None] * (given if column.relative else np.ones_like(given))
            which = slice(None) if position is None else position
            target[:, which] = absolute[:, which]
    by_mass = frozenset(name for name, basis in bases.items() if basis)
    return SystemRows(tuple(system), rows, fractions, by_mass)


def _position(column: Column, system: list[Substance], listed: int, first_number: int, place: str) -> int:
    """Where the column's component stands in `system`, to which a new one is appended."""
    if isinstance(column.component, str):
        substance = Substance.named(column.component)
        for position, other in enumerate(system):
            if _alike(substance, other, look_up=False):
                return position
        for position, other in enumerate(system[:listed]):
            if _alike(substance, other, look_up=True):
                return position
        system.append(substance)
        return len(system) - 1
    position = 0 if column.component is None else column.component - first_number
    if listed < 2 and not (listed == 1 and column.component is not None and position == 0):
        raise InputError(
            f"{place}: column {quoted(column.header)} does not say which compound it is the fraction of. "
            "Name it, as in x(water), add a line above the header such as '# Components: ammonia + water', "
            f'or list them in the config (--config):\n  [files."{file_name(place)}"]\n'
            '  components = ["ammonia", "water"]'
        )
    if position >= listed:
        raise InputError(
            f"{place}: column {quoted(column.header)} is of a component beyond the {listed} named"
        )
    return position


def _alike(first: Substance, second: Substance, look_up: bool) -> bool:
    one, other = (substance.cas or substance.inchikey or substance.label for substance in (first, second))
    if name_key(first.label) == name_key(second.label) or one == other:
        return True
    return look_up and not (reference_name(one) and reference_name(other)) and same_fluid(one, other)


def _leaves_a_remainder(fractions: dict[str, Floats], named: int) -> bool:
    """Whether a last, unnamed component makes up the rest. A few short sums are typing errors instead."""
    if not fractions:
        return False
    sums = np.concatenate([given.sum(axis=1) for given in fractions.values()])
    sums = sums[~np.isnan(sums)]
    if named == 1:
        return bool((sums < 1 - 1e-9).any())
    sums = sums[sums != 0]
    return bool((sums < 1 - FRACTION_TOLERANCE).sum() > len(sums) / 2)
