"""Times a (T, p) batch with viscosity and conductivity against CoolProp's fastest loop from Python."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import CoolProp.CoolProp as coolprop
import numpy as np

import ecsnn
from ecsnn.data.compounds import reference_name
from ecsnn.runtime.threads import thread_count

PEER_STATES = 20_000


def best_time(work: Callable[[], Any], clock: Callable[[], float], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def peer_loop(name: str, T: np.ndarray, p: np.ndarray) -> None:
    state = coolprop.AbstractState("HEOS", name)
    for pressure, temperature in zip(p.tolist(), T.tolist(), strict=True):
        try:
            state.update(coolprop.PT_INPUTS, pressure, temperature)
            state.rhomass(), state.hmass(), state.smass(), state.cpmass(), state.cvmass(), state.speed_sound()
            state.viscosity(), state.conductivity()
        except ValueError:
            continue


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="R1234yf")
    parser.add_argument("--states", type=int, default=1_000_000)
    parser.add_argument("--cpu-time", action="store_true", help="count process time, for a busy machine")
    options = parser.parse_args()
    fluid, clock = ecsnn.load(options.model), time.process_time if options.cpu_time else time.perf_counter
    rng, curve = np.random.default_rng(0), fluid.equation.curve
    T = curve.Tc * rng.uniform(0.68, 1.1, options.states)
    p = curve.pc * np.exp(rng.uniform(np.log(0.03), np.log(5), options.states))
    six = ("rho_mass", "h_mass", "s_mass", "cp_mass", "cv_mass", "w")

    def ours(*names: str) -> list[Any]:
        state = fluid.state(T=T, p=p)
        return [getattr(state, name) for name in names]

    if not np.isfinite(ours("viscosity", "conductivity")).all():
        raise SystemExit("some states have no value")
    peer_name = reference_name(fluid.name) or fluid.name
    peer = best_time(lambda: peer_loop(peer_name, T[:PEER_STATES], p[:PEER_STATES]), clock) / len(
        T[:PEER_STATES]
    )
    print(f"{options.model}, {len(T)} states, {thread_count()} threads; ns per state")
    print(f"CoolProp, six properties and both {1e9 * peer:7.0f}")
    for title, extra in (
        ("alone", ()),
        ("and viscosity", ("viscosity",)),
        ("and both", ("viscosity", "conductivity")),
    ):
        each = best_time(lambda extra=extra: ours(*six, *extra), clock) / len(T)
        print(
            f"ecsnn, six properties {title:14}{1e9 * each:5.0f}"
            + f"  {peer / each:.1f} times CoolProp" * (len(extra) == 2)
        )


if __name__ == "__main__":
    main()
