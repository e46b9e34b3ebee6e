"""Speed of the mixture solvers against CoolProp, and its growth with the number of components.

    python scripts/mixture_benchmark.py [--points 100000]

NumPy in and out through the public interface, after compilation, in wall time. CoolProp runs an
AbstractState loop over the first of the same states. ECSNN_THREADS=1 gives the figures for one core.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import itertools
import time
from collections.abc import Callable

import CoolProp
import numpy as np

import ecsnn
from ecsnn.eos.distortion import Distorted
from ecsnn.eos.mixing_factors import PairFactors
from ecsnn.eos.network import Network
from ecsnn.model.pairs import multi_fluid
from ecsnn.runtime.threads import thread_count

MIXTURES = ("R32+R1234yf", "R32+R125", "R32+R125+R134a")
TEN = ("R32", "R134a", "R143a", "R152a", "R1234yf", "R1234ze(E)", "R227ea", "R22", "propane", "isobutane")
COOLPROP_POINTS = 2000


def microseconds(call: Callable[[], object], points: int, clock: Callable[[], float]) -> float:
    start = clock()
    call()
    return 1e6 * (clock() - start) / points


def states(components: int, points: int) -> tuple[np.ndarray, ...]:
    """Boiling temperatures, then T, p and x over the liquid, the vapour and the two-phase region."""
    rng = np.random.default_rng(0)
    return (
        rng.uniform(230, 330, points),
        rng.uniform(240, 380, points),
        rng.uniform(1e5, 4e6, points),
        rng.dirichlet(np.ones(components), points),
    )


def ours(model: ecsnn.Mixture, points: int, clock: Callable[[], float]) -> tuple[float, float, int]:
    boiling, T, p, x = states(len(model.names), points)
    model.state(T=T[:2], p=p[:2], x=x[:2])
    model.bubble(T=boiling[:2], x=x[:2])
    found = []
    bubble = microseconds(lambda: found.append(model.bubble(T=boiling, x=x)), points, clock)
    flash = microseconds(lambda: found.append(model.state(T=T, p=p, x=x)), points, clock)
    return bubble, flash, sum(int((each.status > ecsnn.Status.EXTRAPOLATED).sum()) for each in found)


def coolprop(names: tuple[str, ...], points: int, clock: Callable[[], float]) -> tuple[float, float]:
    state = CoolProp.AbstractState("HEOS", "&".join(names))
    boiling, T, p, x = (column[:COOLPROP_POINTS].tolist() for column in states(len(names), points))

    def loop(inputs: int, firsts: list[float], seconds: list[float]) -> None:
        for fractions, first, second in zip(x, firsts, seconds, strict=True):
            state.set_mole_fractions(fractions)
            with contextlib.suppress(ValueError):
                state.update(inputs, first, second)
                state.p(), state.rhomolar()

    bubble = microseconds(lambda: loop(CoolProp.QT_INPUTS, [0.0] * len(x), boiling), len(x), clock)
    return bubble, microseconds(lambda: loop(CoolProp.PT_INPUTS, p, T), len(x), clock)


def single_states(clock: Callable[[], float], calls: int = 500) -> None:
    binary, blend, x = ecsnn.load("R32+R1234yf"), ecsnn.load("R454B"), [0.6, 0.4]
    peer = CoolProp.AbstractState("HEOS", "R32&R1234yf")
    peer.set_mole_fractions(x)
    _, T, p, _ = (column.tolist() for column in states(2, calls))
    h = blend.state(T=np.array(T), p=np.array(p)).h_mass.tolist()
    loops: dict[str, Callable[[int], object]] = {
        "binary (T, p)": lambda i: binary.state(T=T[i], p=p[i], x=x).rho_molar,
        "CoolProp's": lambda i: peer.update(CoolProp.PT_INPUTS, p[i], T[i]),
        "blend (p, h)": lambda i: blend.state(p=p[i], h_mass=h[i]).T,
    }
    print("\nMicroseconds for one state at a time")
    for name, one in loops.items():
        one(0)
        print(f"{name:16}{microseconds(lambda one=one: [*map(one, range(calls))], calls, clock):8.0f}")


def with_every_pair(names: tuple[str, ...]) -> ecsnn.Mixture:
    """A network of the shipped size for each pair; with random weights it costs what a fitted one does."""
    model, rng = ecsnn.mix([f"reference:{name}" for name in names]), np.random.default_rng(0)
    base, pairs = multi_fluid(model.components), tuple(itertools.combinations(range(len(names)), 2))
    factors = PairFactors(base.reducing, pairs, tuple(Network.random(rng, 3, 12, 2) for _ in pairs))
    return dataclasses.replace(
        model, equation=dataclasses.replace(model.equation, residual=Distorted(base, factors))
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--points", type=int, default=100_000)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; it sums over threads")
    options = parser.parse_args()
    points, clock = options.points, time.process_time if options.cpu_time else time.perf_counter
    print(f"Microseconds per point, {points} points, {thread_count()} threads")
    print(
        f"{'':16}{'bubble':>8}{'CoolProp':>9}{'ratio':>7}{'flash':>9}{'CoolProp':>9}{'ratio':>7}{'failed':>8}"
    )
    for name in MIXTURES:
        model = ecsnn.load(name)
        (bubble, flash, failed), theirs = ours(model, points, clock), coolprop(model.names, points, clock)
        print(
            f"{name:16}{bubble:8.1f}{theirs[0]:9.0f}{theirs[0] / bubble:7.1f}"
            f"{flash:9.1f}{theirs[1]:9.0f}{theirs[1] / flash:7.1f}{failed:8}",
            flush=True,
        )
    single_states(clock)
    print(
        f"\n{'components':>10}{'pairs':>6}{'bubble':>8}{'per pair':>9}"
        f"{'flash':>9}{'per pair':>9}{'failed':>8}"
    )
    for count in (2, 5, 10):
        pairs = count * (count - 1) // 2
        bubble, flash, failed = ours(with_every_pair(TEN[:count]), points // 10, clock)
        print(
            f"{count:10}{pairs:6}{bubble:8.1f}{bubble / pairs:9.1f}"
            f"{flash:9.1f}{flash / pairs:9.1f}{failed:8}",
            flush=True,
        )


if __name__ == "__main__":
    main()
