"""Measurements as the project's table, which reads back to the same rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ecsnn.data.measurements import Floats, Measurements
from ecsnn.quantities import AT_A_PRESSURE, DENSITIES, QUANTITIES, Kind, heading
from ecsnn.runtime.atomic import PathLike, replacing
from ecsnn.text import printable, spreadsheet_cell

_ROWS_AT_A_TIME = 20_000


def write_table(
    measurements: Measurements,
    molar_masses: Sequence[float] | Floats | None,
    path: PathLike,
    comments: Iterable[str] = (),
    inputs: Iterable[PathLike] = (),
) -> None:
    """Writes `path` whole or not at all. Densities are by mass, or molar if `molar_masses` is None."""
    numbers = _number_columns(measurements, molar_masses)
    texts = {name: getattr(measurements, name) for name in ("added", "phase", "source")}
    texts = {name: column for name, column in texts.items() if any(column)}
    with replacing(path, inputs) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        for line in (line for comment in comments for line in comment.splitlines()):
            # A spreadsheet splits a comment into cells too, and would run one that is a formula.
            pieces = re.split("([,;])", printable(line).replace('"', "'"))
            file.write("# " + "".join(map(spreadsheet_cell, pieces)) + "\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*map(printable, numbers), *texts])
        for start in range(0, len(measurements), _ROWS_AT_A_TIME):
            part = slice(start, start + _ROWS_AT_A_TIME)
            cells = [list(map(_number_text, column[part].tolist())) for column in numbers.values()]
            for column in texts.values():
                safe = {text: spreadsheet_cell(str(text)) for text in set(column[part])}
                cells.append([safe[text] for text in column[part]])
            writer.writerows(zip(*cells, strict=True))


def _number_columns(rows: Measurements, molar_masses: Sequence[float] | Floats | None) -> dict[str, Floats]:
    is_equilibrium = rows.is_kind(Kind.VAPOR_PRESSURE, Kind.EQUILIBRIUM)
    # Beside a saturated density, a pressure would read back as one more vapour pressure.
    has_p = rows.is_kind(*AT_A_PRESSURE) & ~np.isnan(rows.p)
    values = {"T": rows.T, "p": np.where(has_p, rows.p, np.nan), "rho": np.where(has_p, np.nan, rows.rho)}
    uncertainties = {"T": rows.u_T, "p": np.where(has_p, rows.u_p, np.nan)}
    for kind in Kind:
        if kind is not Kind.EQUILIBRIUM:
            mask = is_equilibrium if kind is Kind.VAPOR_PRESSURE else rows.is_kind(kind)
            values[kind] = np.where(mask, rows.value, values.get(kind, np.nan))
            uncertainties[kind] = np.where(mask, rows.u_value, np.nan)
    units: dict[str, tuple[str, float | Floats]] = {
        name: quantity.units.written or (quantity.units.si, 1.0) for name, quantity in QUANTITIES.items()
    }
    if molar_masses is not None:
        units |= dict.fromkeys(DENSITIES, ("kg/m3", 1 / (rows.x @ np.asarray(molar_masses))))
    columns = {heading(name, units[name][0]): column / units[name][1] for name, column in values.items()}
    for phase in ("x", "y", "x2"):
        columns |= {f"{phase}({name})": getattr(rows, phase)[:, i] for i, name in enumerate(rows.components)}
    columns |= {
        heading(f"u({name})", units[name][0]): column / units[name][1]
        for name, column in uncertainties.items()
    }
    for phase in ("x", "y"):
        given = getattr(rows, f"u_{phase}")
        columns |= {f"u({phase}({name}))": given[:, i] for i, name in enumerate(rows.components)}
    if (rows.weight != 1).any():
        columns["weight"] = rows.weight
    return {header: column for header, column in columns.items() if not np.isnan(column).all()}


def _number_text(value: float) -> str:
    """Every digit, except a last one that only a change of unit put there."""
    if value != value:
        return ""
    short = f"{value:.14g}"
    return short if abs(float(short) - value) <= 4e-16 * abs(value) else repr(value)
