"""Solves random states back from every input pair, and counts failures and wrong roots.

python scripts/sweep_states.py                  a million states for each shipped pure model
python scripts/sweep_states.py --references     10,000 states for each of the 131 reference equations
"""

import argparse
import sys
import zlib
from typing import NamedTuple

import numpy as np

import ecsnn
from ecsnn.data.compounds import reference_index
from ecsnn.solvers.pure.flash import PAIRS
from ecsnn.storage.loading import shipped_models

TOLERANCE = 1e-8
ROUNDING = 1e-11  # relative error of the inputs that a well-conditioned problem is allowed to magnify
UNRELATED = 20_000


def keyword(name: str) -> str:
    return name if name in ("T", "p", "q") else f"{name}_molar"


def random_states(fluid: ecsnn.Fluid, count: int, seed: int) -> ecsnn.State:
    """Valid states, some two-phase. A tenth lie within 1e-2 to 1e-7 of the critical point or of the dome."""
    rng, found = np.random.default_rng(seed), np.empty((2, 0))
    while (missing := count - found.shape[1]) > 0:
        found = np.hstack([found, candidates(fluid, missing, rng)])
    return fluid.state(T=found[0], rho_molar=found[1])


def candidates(fluid: ecsnn.Fluid, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """T and density of up to `count` states."""
    validity, curve = fluid.validity, fluid.equation.curve
    T_min, Tc = max(validity.T_min, curve.T_low), float(curve.Tc)
    T = np.exp(rng.uniform(np.log(T_min), np.log(validity.T_max), count))
    boiling_T = rng.uniform(T_min, min(Tc, validity.T_max), count)
    liquid, vapor = curve.densities(boiling_T)
    p = np.exp(rng.uniform(np.log(1e-4 * curve.pc), np.log(validity.ceiling(T).clip(2e-4 * curve.pc))))
    rho = fluid.state(T=T, p=p).rho_molar
    q = rng.uniform(0, 1, count)
    near, nearer = rng.choice([-1, 1], (2, count)) * 10 ** rng.uniform(-7, -2, (2, count))
    kind = rng.choice(4, count, p=[0.75, 0.15, 0.05, 0.05])
    T = np.choose(kind, [T, boiling_T, boiling_T, Tc * (1 + near)])
    edge = np.where(q < 0.5, liquid, vapor) * (1 + nearer)
    rho = np.choose(kind, [rho, 1 / ((1 - q) / liquid + q / vapor), edge, curve.rhoc * (1 + np.cbrt(nearer))])
    states = fluid.state(T=T, rho_molar=rho)
    # Crowded states stay even if they are beyond the valid range.
    kept = (
        (states.status == ecsnn.Status.OK) | ((kind > 0) & (states.p < curve.pc * 1.5)) | (states.status > 1)
    )
    return T[kept], rho[kept]


class Tally(NamedTuple):
    solved: int
    failed: list[int]  # the states' indices
    wrong: list[int]
    other_roots: int  # exact solutions of an input pair that has two, as near water's density maximum


def round_trip(fluid: ecsnn.Fluid, states: ecsnn.State, pair: tuple[str, str]) -> Tally:
    two_phase = np.isfinite(states.q)
    usable = two_phase if "q" in pair else ~two_phase if pair == ("T", "p") else np.ones(len(states.T), bool)
    inputs = {keyword(name): getattr(states, keyword(name))[usable] for name in pair}
    found, T, rho = fluid.state(**inputs), states.T[usable], states.rho_molar[usable]
    failed = found.status > ecsnn.Status.EXTRAPOLATED
    error = np.maximum(abs(found.T / T - 1), abs(found.rho_molar / rho - 1))
    doubtful = np.flatnonzero(error > TOLERANCE)
    # The problem is ill conditioned where rounding in the inputs alone moves the answer as far.
    reach = np.zeros(len(doubtful))
    for name, values in inputs.items():
        size = abs(values[doubtful]) + {"s": 8.3, "h": 8.3 * T[doubtful], "u": 8.3 * T[doubtful]}.get(
            name[0], 0
        )
        for sign in (-1, 1):
            nudged = {key: column[doubtful] for key, column in inputs.items()} | {
                name: values[doubtful] + sign * ROUNDING * size
            }
            moved = fluid.state(**nudged)
            reach = np.fmax(
                reach,
                abs(moved.T / found.T[doubtful] - 1) + abs(moved.rho_molar / found.rho_molar[doubtful] - 1),
            )
    different = doubtful[error[doubtful] > 10 * reach]
    shrinks_on_warming = anomalous(fluid, T[different]) & (pair in (("p", "rho"), ("T", "s")))
    indices = np.flatnonzero(usable)
    wrong = indices[different[~shrinks_on_warming]]
    return Tally(len(indices), indices[failed].tolist(), wrong.tolist(), int(shrinks_on_warming.sum()))


def false_answers(fluid: ecsnn.Fluid, states: ecsnn.State, pair: tuple[str, str]) -> int:
    """Pairs the inputs of unrelated states. Most have no solution; any answer must be a stable state."""
    first, second = (getattr(states, keyword(name))[:UNRELATED] for name in pair)
    inputs = dict(zip(map(keyword, pair), (first, second[::-1]), strict=True))
    found = fluid.state(**inputs)
    stable, curve = fluid.state(T=found.T, rho_molar=found.rho_molar), fluid.equation.curve
    agrees = found.status <= ecsnn.Status.EXTRAPOLATED
    answers = agrees.sum()
    bulk_modulus = np.nan_to_num(found.rho_mass * found.w**2)  # a liquid's pressure magnifies rounding
    for name, wanted in inputs.items():
        unit = {"p": 1e-4 * bulk_modulus, "s": 8.3, "h": 8.3 * curve.Tc, "u": 8.3 * curve.Tc}.get(name[0], 0)
        agrees &= abs(getattr(stable, name) - wanted) <= 1e-6 * (abs(wanted) + unit)
    return int(answers - agrees.sum())


def anomalous(fluid: ecsnn.Fluid, T: np.ndarray) -> np.ndarray:
    """Whether T is near enough to a density maximum for (p, rho) and (T, s) to have two roots."""
    curve = fluid.equation.curve
    boiling_T = np.linspace(curve.T_low, curve.Tc, 2000)
    densest = boiling_T[np.argmax(curve.densities(boiling_T)[0])]
    return (densest > curve.T_low) & (densest + (densest - curve.T_low) > T)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*")
    parser.add_argument("--references", action="store_true")
    parser.add_argument("--count", type=int)
    options = parser.parse_args()
    names = (
        [f"reference:{name}" for name in reference_index()]
        if options.references
        else [name for name in shipped_models() if "+" not in name]
    )
    faults = 0
    for name in options.models or names:
        fluid = ecsnn.load(name)
        states = random_states(
            fluid,
            options.count or (10_000 if options.references else 1_000_000),
            seed=zlib.crc32(name.encode()),
        )
        tallies = {pair: round_trip(fluid, states, pair) for pair in PAIRS}
        solved, failed, wrong, other_roots = zip(*tallies.values(), strict=True)
        print(
            f"{name}: {len(states.T)} states, {sum(solved)} solves, {sum(map(len, failed))} failed, "
            f"{sum(map(len, wrong))} wrong, {sum(other_roots)} other roots",
            flush=True,
        )
        for pair, tally in tallies.items():
            if "q" not in pair and (false := false_answers(fluid, states, pair)):
                faults += false
                print(f"    ({', '.join(pair)}): {false} false answers to unrelated inputs")
            for fault, indices in (("failed", tally.failed), ("wrong", tally.wrong)):
                faults += len(indices)
                if indices:
                    where = f"T={states.T[indices[0]]:.17g}, rho_molar={states.rho_molar[indices[0]]:.17g}"
                    print(f"    ({', '.join(pair)}): {len(indices)} {fault}, first at {where}")
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
