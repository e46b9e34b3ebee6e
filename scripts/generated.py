"""The thesis's generated data sets (Stringari 2008, Tables 4.2 and 4.3), and fits to them."""

import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ecsnn
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.data.tables.writing import write_table
from ecsnn.fitting.sampling import THERMAL_KINDS, boiling_temperatures, grid, sample
from ecsnn.fitting.validation import compare

SIDE = 73  # 5,329 states
CALORIC_KINDS = (Kind.CV, Kind.CP, Kind.SOUND_SPEED)
SHOWN = ("Z", "psat", "rho_liq", "rho_vap", "cv", "cp", "w")
REGIONS = ("supercritical", "liquid", "vapor")


class Case(NamedTuple):
    T: tuple[float, float]
    p_max: float
    saturation_fitted: int
    saturation_unseen: int


CASES = {
    "ethane": Case((200, 400), 10e6, 13, 24),
    "propane": Case((200, 400), 10e6, 21, 40),
    "n-butane": Case((200, 450), 10e6, 22, 42),
    "R32": Case((200, 400), 10e6, 18, 36),
    "R125": Case((200, 400), 10e6, 17, 33),
    "R134a": Case((200, 400), 10e6, 21, 41),
    "R143a": Case((200, 400), 10e6, 18, 34),
    "ammonia": Case((200, 450), 14e6, 20, 39),
    "water": Case((300, 700), 25e6, 21, 41),
}


def data_sets(
    name: str, case: Case | None = None, *, strides: tuple[int, int] = (3, 3), caloric: bool = False
) -> tuple[Measurements, Measurements]:
    """Rows to fit, from every few nodes along T and p, and every property at all the other nodes."""
    case, reference = case or CASES[name], ecsnn.load(f"reference:{name}")
    T, p = grid(case.T, (0.08e6, case.p_max), SIDE)
    row, column = np.divmod(np.arange(SIDE * SIDE), SIDE)
    fitted = (row % strides[0] == 0) & (column % strides[1] == 0)
    boiling = boiling_temperatures(reference, case.T, case.saturation_fitted + case.saturation_unseen)
    seen = np.isin(np.arange(len(boiling)), np.linspace(0, len(boiling) - 1, case.saturation_fitted).round())
    training = sample(reference, THERMAL_KINDS + CALORIC_KINDS * caloric, T[fitted], p[fitted], boiling[seen])
    return training, sample(reference, THERMAL_KINDS + CALORIC_KINDS, T[~fitted], p[~fitted], boiling[~seen])


def thesis_sets(name: str, caloric: bool) -> tuple[Measurements, Measurements]:
    """Table 4.2 fits 625 states; Table 4.3 fits 117, and 169 for water."""
    return data_sets(
        name, strides=(3, 3) if not caloric else (6, 6) if name == "water" else (6, 9), caloric=caloric
    )


def fit(name: str, rows: Measurements, **options: Any) -> tuple[ecsnn.Fit, float]:
    """Through a file and the public interface, as a user would. Returns the seconds taken too."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "generated.csv"
        write_table(rows, None, path, [f"Generated from the reference equation of {name}."])
        start = time.perf_counter()
        return ecsnn.train(path, name, **options), time.perf_counter() - start


def deviations(model: ecsnn.Fluid, unseen: Measurements) -> dict[str, np.ndarray]:
    """Absolute deviations in per cent, by "property region". A row without a value counts as NaN."""
    found = compare(model, unseen)
    percent, is_density = abs(found.percent()), unseen.is_kind(Kind.DENSITY)
    ideal = unseen.p / (model.equation.helmholtz.R * unseen.T)
    residual_Z = 100 * abs((ideal / found.calculated - 1) / (ideal / unseen.value - 1) - 1)
    by_name = {f"Z {region}": residual_Z[is_density & (found.region == region)] for region in REGIONS}
    for kind in (Kind.DENSITY, *CALORIC_KINDS):
        by_name |= {
            f"{kind} {region}": percent[unseen.is_kind(kind) & (found.region == region)] for region in REGIONS
        }
    return by_name | {kind.value: percent[unseen.is_kind(kind)] for kind in THERMAL_KINDS[1:]}


def summary(results: list[dict[str, np.ndarray]], properties: tuple[str, ...]) -> str:
    """AAD over all points; supercritical / liquid / vapour where a property has regions."""

    def aad(key: str) -> str:
        return f"{np.concatenate([result[key] for result in results]).mean():.2g}"

    return "  ".join(
        f"{name} "
        + (aad(name) if name in results[0] else "/".join(aad(f"{name} {region}") for region in REGIONS))
        for name in properties
    )
