"""Classical equations beside their authors' figures.

    python scripts/classical_models.py nehemy|bwr|blends

`blends` needs the published files in the folder ECSNN_OUTSIDE_DATA.
"""

from __future__ import annotations

import argparse
import dataclasses
import tempfile
from pathlib import Path

import numpy as np
from mixture_measured import HOLDOUT, REFRIGERANTS, TRAINING_DATA, outside_folder

import ecsnn
from ecsnn.data.compounds import identify
from ecsnn.data.config import Config, FitConfig
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.data.reading import read_measurements
from ecsnn.data.tables.writing import write_table

# Nehemy's (2012) k_ij and density AAD in per cent, by second component and x(CO2), at these temperatures.
ISOTHERMS = (303.22, 323.18, 343.15, 363.15, 383.14)
NEHEMY = {
    ("N2", 0.9585): ((-0.0329, 2.13), (-0.4098, 2.47), (-0.2751, 2.43), (-0.1460, 1.84), (0.3012, 1.92)),
    ("N2", 0.9021): ((-0.0829, 1.81), (-0.1379, 2.16), (-0.1316, 2.53), (-0.0867, 1.95), (-0.0368, 2.03)),
    ("O2", 0.9393): ((0.1581, 2.11), (0.0427, 2.29), (0.0556, 2.65), (0.1038, 2.19), (0.4520, 2.12)),
    ("O2", 0.8709): ((0.2270, 1.97), (0.1951, 2.48), (0.2165, 2.56), (0.3049, 2.03), (0.3632, 2.83)),
    ("Ar", 0.9692): ((0.0155, 2.48), (-0.3569, 2.60), (-0.4131, 2.56), (-0.3543, 1.91), (0.0052, 1.21)),
    ("Ar", 0.8306): ((-0.0296, 1.32), (0.0871, 2.03), (0.1103, 2.08), (0.2214, 1.44), (0.1452, 2.00)),
}
_TEXTBOOK = FitConfig(base="pr", hidden=0, loss="squares", parameters={"translation": 0.0})
BLENDS = REFRIGERANTS | dict.fromkeys(
    ("R32+R1234ze(E)", "R1234ze(E)+R227ea", "R1234yf+R152a"), ("nist-blends",)
)
_RULES = ("lee-kesler", "teja", "grigiante")
_LIQUID = 2.0  # density over the critical one


def fit_rows(rows: Measurements, settings: FitConfig) -> ecsnn.Fit:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        write_table(rows, [identify(name).molar_mass for name in rows.components], path)
        return ecsnn.train(path, list(rows.components), config=Config(fit=settings))


def co2_rows(other: str) -> Measurements:
    return read_measurements(
        TRAINING_DATA / f"CO2_{other}_density.csv", [identify("CO2"), identify(other)]
    ).measurements


def isotherm(other: str, x: float, T: float) -> Measurements:
    rows = co2_rows(other)
    return rows[(abs(rows.T - T) < 1) & (abs(rows.x[:, 0] - x) < 1e-3)]


def nehemy_fit(rows: Measurements) -> tuple[float, float]:
    """k_ij and the AAD. He weighs all densities alike, and has no volume translation."""
    fit = fit_rows(dataclasses.replace(rows, u_value=np.full(len(rows), 200.0)), _TEXTBOOK)
    k = next(
        each["value"] for each in fit.model.provenance["base_parameters"] if each["name"].startswith("k(")
    )
    return k, abs(fit.comparison.percent()).mean()


def nehemy() -> None:
    print(f"{'':20}{'n':>4}{'k_ij':>9}{'his':>9}{'AAD %':>8}{'his':>6}")
    misses = []
    for (other, x), printed in NEHEMY.items():
        for T, (his_k, his_aad) in zip(ISOTHERMS, printed, strict=True):
            if not (count := len(rows := isotherm(other, x, T))):
                continue
            k, aad = nehemy_fit(rows)
            print(f"{other} {x} {T} K  {count:4}{k:9.4f}{his_k:9.4f}{aad:8.2f}{his_aad:6.2f}", flush=True)
            misses += [(k - his_k, aad - his_aad)] * (count >= 19)
    k, aad = np.abs(misses).max(axis=0)
    print(f"Largest differences on the {len(misses)} complete isotherms: k_ij {k:.3f}, AAD {aad:.2f}")
    rivals = {
        "pr, k": FitConfig(base="pr", hidden=0, parameters={"translation": 0.0}),
        "pr, k(T)": FitConfig(
            base="pr", hidden=0, parameters={"translation": 0.0}, adjust=("k", "k_linear", "k_inverse")
        ),
        "bwrs, k": FitConfig(base="bwrs", hidden=0),
    }
    print(f"\n{'withheld AAD %':16}" + "".join(f"{label:>10}" for label in rivals))
    for other in dict.fromkeys(other for other, _ in NEHEMY):
        fits = [
            fit_rows(co2_rows(other), dataclasses.replace(each, holdout=HOLDOUT)).comparison
            for each in rivals.values()
        ]
        print(
            f"CO2+{other:12}" + "".join(f"{abs(fit.percent()[fit.withheld]).mean():10.2f}" for fit in fits),
            flush=True,
        )


def bwr() -> None:
    """The thesis's Table 8.2 is 0.010 % from the rows that are left of its data, and at most 0.027 %."""
    for holdout in (None, 0.3):
        found = ecsnn.train(
            TRAINING_DATA / "2-propanol_density.csv", "2-propanol", base="bwrs", hidden=0, holdout=holdout
        ).comparison
        size = abs(found.percent()[found.withheld if holdout else slice(None)])
        rows = f"{len(size)} {'withheld' if holdout else 'fitted'} densities"
        print(f"{rows}: AAD {size.mean():.4f} %, largest {size.max():.4f} %")


def blends() -> None:
    """Liquid densities on withheld isotherms: predicted, and with the pair fitted to the rest."""
    print(f"{'AAD %, predicted / fitted':26}{'n':>4}" + "".join(f"{rule:>17}" for rule in _RULES))
    for name, paths in BLENDS.items():
        names = name.split("+")
        rows = read_measurements(
            [outside_folder() / path for path in paths], list(map(identify, names))
        ).measurements
        volumes = [1 / ecsnn.load(f"reference:{each}").critical.rho_molar for each in names]
        rows = rows[
            rows.is_kind(Kind.DENSITY)
            & (rows.value * (rows.x @ volumes) > _LIQUID)
            & (rows.x > 0).all(axis=1)
        ]
        cells = []
        for rule in _RULES:
            settings = FitConfig(base=rule, hidden=0, holdout=HOLDOUT)
            fits = [
                fit_rows(rows, each).comparison
                for each in (dataclasses.replace(settings, adjust=("none",)), settings)
            ]
            cells.append(
                "{:9.2f} /{:6.3f}".format(*(abs(fit.percent()[fit.withheld]).mean() for fit in fits))
            )
        print(f"{name:26}{fits[0].withheld.sum():4}" + "".join(cells), flush=True)


def main() -> None:
    studies = {study.__name__: study for study in (nehemy, bwr, blends)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    studies[parser.parse_args().study]()


if __name__ == "__main__":
    main()
