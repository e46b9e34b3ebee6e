"""Reruns section 4.2 of Stringari's thesis, and the other studies on generated data in docs/accuracy.md."""

import argparse
from typing import Any

import numpy as np
from generated import CASES, SHOWN, Case, data_sets, deviations, fit, summary, thesis_sets

import ecsnn
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.fitting.sampling import THERMAL_KINDS, grid, sample, with_noise
from ecsnn.fitting.validation import compare

NOISE = 2e-4


def report(label: str, found: ecsnn.Fit, seconds: float, text: str) -> None:
    provenance = found.model.provenance
    failed = [f"{check['check']} ({check['where']})" for check in provenance["checks"] if not check["passed"]]
    physical = f"FAILS: {'; '.join(failed)}" if failed else "physical"
    print(f"{label}: {provenance['neurons']} neurons, {seconds:.0f} s, {physical}  {text}", flush=True)


def nine_fluids(names: list[str], caloric: bool, **options: Any) -> None:
    results = []
    for name in names:
        training, unseen = thesis_sets(name, caloric)
        found, seconds = fit(name, training, **options)
        results.append(deviations(found.model, unseen))
        report(name, found, seconds, summary(results[-1:], SHOWN))
    print(f"all points: {summary(results, SHOWN)}")


def fewer_points(**options: Any) -> None:
    """Section 4.2.4: ethane from ever fewer densities."""
    for strides in ((3, 3), (3, 6), (6, 6), (6, 12), (12, 12), (18, 24)):
        training, unseen = data_sets("ethane", strides=strides)
        found, seconds = fit("ethane", training, **options)
        report(
            f"{training.is_kind(Kind.DENSITY).sum()} densities",
            found,
            seconds,
            summary([deviations(found.model, unseen)], SHOWN),
        )


def noisy(names: list[str], **options: Any) -> None:
    """Accuracy of predicted caloric properties, and how often the 95 % band holds the true value."""
    results, held = [], {}
    for number, name in enumerate(names):
        training, unseen = data_sets(name, CASES[name]._replace(saturation_fitted=20))
        rng = np.random.default_rng([options["seed"], number])
        found, seconds = fit(name, with_noise(training, NOISE, rng), **options)
        results.append(deviations(found.model, unseen))
        reference, states = ecsnn.load(f"reference:{name}"), unseen[unseen.is_kind(Kind.DENSITY)][::11]
        at = {"T": states.T, "p": states.p}
        ours, true = found.model.state(**at), reference.state(**at)
        for key, sigma in found.model.uncertainty(["rho_molar", "cp_molar", "w"], **at).items():
            held.setdefault(key, []).append(
                np.mean(abs(getattr(ours, key) - getattr(true, key)) < 1.96 * sigma)
            )
        bands = " ".join(f"{key} {100 * shares[-1]:.0f} %" for key, shares in held.items())
        report(name, found, seconds, f"{summary(results[-1:], ('rho', 'cp', 'w'))}  in the band: {bands}")
    bands = " ".join(f"{key} {100 * np.mean(shares):.1f} %" for key, shares in held.items())
    print(f"all points: {summary(results, ('rho', 'cp', 'w'))}  in the band: {bands}")


def sparse_methane(**options: Any) -> None:
    """Span 2000, Section 6.2.1.1. He shows his 21 states only in a figure; these are spread alike."""
    reference = ecsnn.load("reference:methane")
    isotherms = {
        100: (1, 30),
        140: (0.4, 10, 80),
        175: (2, 5, 30),
        200: (4, 6, 12, 100),
        250: (5, 15, 40),
        330: (8, 25, 100),
        450: (10, 35, 100),
    }
    T, p = np.array([(T, 1e6 * p) for T, pressures in isotherms.items() for p in pressures]).T
    boiling = np.array([100.0, 130.0, 160.0, 185.0])
    parts = [
        sample(reference, THERMAL_KINDS[:3], T, p, boiling),
        sample(reference, THERMAL_KINDS[3:], T, p, boiling[2:]),
    ]
    training = with_noise(Measurements.join(parts), NOISE, np.random.default_rng(options["seed"]))
    found, seconds = fit("methane", training, **options)
    T, ln_p = grid((95, 450), (np.log(1e5), np.log(1e8)), 23)
    fluid = np.exp(ln_p) < reference.validity.ceiling(T)
    kinds = (*THERMAL_KINDS, Kind.CV, Kind.CP, Kind.SOUND_SPEED)
    unseen = sample(reference, kinds, T[fluid], np.exp(ln_p[fluid]), np.linspace(95, 188, 20))
    report(
        f"{len(training)} points",
        found,
        seconds,
        summary([deviations(found.model, unseen)], ("rho", *SHOWN[1:])),
    )


def over_r134a(**options: Any) -> None:
    """ECS-NN: density at unseen states outside the critical region (0.98 to 1.1 Tc, 0.7 to 1.4 rhoc)."""
    for name, case in (("R152a", Case((200, 450), 10e6, 20, 39)), ("ammonia", None), ("water", None)):
        training, unseen = data_sets(name, case)
        found, seconds = fit(name, training, base="R134a", **options)
        curve, rows = ecsnn.load(f"reference:{name}").equation.curve, unseen[unseen.is_kind(Kind.DENSITY)]
        critical = (abs(rows.T / curve.Tc - 1.04) < 0.06) & (abs(rows.value / curve.rhoc - 1.05) < 0.35)
        report(
            name,
            found,
            seconds,
            f"density AAD {abs(compare(found.model, rows[~critical]).percent()).mean():.2g} %",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "study", choices=["thermal", "multi-property", "fewer-points", "noise", "methane", "ecs"]
    )
    parser.add_argument("--fluids", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--hidden", type=int, help="9 is the thesis's size")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    options = {"hidden": given.hidden, "seed": given.seed}
    if given.study in ("thermal", "multi-property"):
        nine_fluids(given.fluids, given.study == "multi-property", **options)
    elif given.study == "noise":
        noisy(given.fluids, **options)
    else:
        {"fewer-points": fewer_points, "methane": sparse_methane, "ecs": over_r134a}[given.study](**options)


if __name__ == "__main__":
    main()
