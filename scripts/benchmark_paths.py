"""First calls, JAX transformations and fits, beside another version of ecsnn in the same run.

    git worktree add ../release 90c8fb6
    python scripts/benchmark_paths.py --against ../release [CASE ...]

Each case runs in a new process with no kernel cache, through the public interface, in wall time.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAIRS = (("T", "rho_molar"), ("T", "p"), ("p", "h_molar"), ("rho_molar", "u_molar"), ("h_molar", "s_molar"))
READ = ("T", "p", "rho_molar", "h_molar", "cp_molar", "w")
GAS = "methane N2 CO2 ethane propane n-butane isobutane n-pentane isopentane n-hexane argon oxygen"
Figures = dict[str, float]


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    import jax

    def once() -> float:
        start = time.perf_counter()
        jax.block_until_ready(call())
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def batches(pairs: tuple[tuple[str, str], ...], size: int, jit: bool) -> Figures:
    import jax
    import numpy as np

    import ecsnn

    fluid, rng, found = ecsnn.load("R1234yf"), np.random.default_rng(0), {}
    T, p = rng.uniform(250, 400, size), rng.uniform(1e5, 1e7, size)
    states = None
    for pair in pairs:

        def solve(*columns: np.ndarray, pair: tuple[str, str] = pair) -> list[np.ndarray]:
            state = fluid.state(**dict(zip(pair, columns, strict=True)))
            return [getattr(state, name) for name in READ]

        if pair != ("T", "p") and states is None:
            states = fluid.state(T=T, p=p)
        columns = [T, p] if pair == ("T", "p") else [getattr(states, name) for name in pair]
        name = ", ".join(each.removesuffix("_molar") for each in pair)
        first = seconds(lambda call=solve, given=columns: call(*given))
        plain = seconds(lambda call=solve, given=columns: call(*given), 5)
        if jit:
            program, placed = jax.jit(solve), jax.device_put(columns)
            found[f"({name}) under jit / plain"] = seconds(lambda f=program, x=placed: f(*x), 6) / plain
        else:
            found[f"({name}) compiling, s"] = first - plain
            found[f"({name}), us a state"] = 1e6 * plain / size
    return found


def first_call(transformation: str, model: str = "R1234yf") -> Figures:
    import jax

    import ecsnn

    fluid, transform = ecsnn.load(model), getattr(jax, transformation)
    return {"s": seconds(lambda: transform(lambda T: fluid.state(T=T, p=2e6).rho_molar)(300.0))}


def heat_pump_gradient() -> Figures:
    import heat_pump
    import jax

    taken = seconds(lambda: jax.jit(jax.grad(lambda design: heat_pump.cycle(design)[0]))(heat_pump.START))
    return {"s": taken, "GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6}


def gas() -> Figures:
    import ecsnn

    mixture = ecsnn.mix([f"reference:{name}" for name in GAS.split()])
    return {"s": seconds(lambda: mixture.state(T=280.0, p=5e6, x=[0.89, *[0.01] * 11]).rho_molar)}


def fit(*arguments: str) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "ecsnn", "train", *arguments, "--holdout", "0.2", "-o", "fitted.h5"]
        return {"s": seconds(lambda: subprocess.run(command, cwd=folder, check=True, stdout=2).returncode)}


CASES: dict[str, Callable[[str], Figures]] = {
    "under-jit": lambda data: batches(PAIRS, 300_000, jit=True),
    "first-jit": lambda data: first_call("jit"),
    "first-grad": lambda data: first_call("grad"),
    "heat-pump": lambda data: heat_pump_gradient(),
    "xla": lambda data: batches(PAIRS[1:3], 300_000, jit=False),
    "blend-jit": lambda data: first_call("jit", "R454B"),
    "blend-grad": lambda data: first_call("grad", "R454B"),
    "gas": lambda data: gas(),
    "pure-fit": lambda data: fit(f"{data}/R1234yf", "--fluid", "R1234yf"),
    "binary-fit": lambda data: fit(f"{data}/R32+R1234yf", "--fluid", "R32", "--fluid", "R1234yf"),
}


def in_new_process(case: str, version: Path, options: argparse.Namespace) -> Figures:
    settings = {"PYTHONPATH": str(version.resolve()), "ECSNN_CACHE": "off", "JAX_ENABLE_X64": "1"}
    settings["ECSNN_NATIVE"] = "off" if case == "xla" else "on"
    command = [sys.executable, __file__, "--here", case, "--data", str(options.data.resolve())]
    try:
        done = subprocess.run(
            command, env=os.environ | settings, capture_output=True, text=True, timeout=options.limit
        )
    except subprocess.TimeoutExpired:
        print(f"{case}: {version} needs over {options.limit:g} s")
        return {}
    if done.returncode:
        raise SystemExit(done.stderr)
    if options.verbose:
        print(done.stderr, file=sys.stderr)
    return json.loads(done.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=" ".join(CASES))
    parser.add_argument("--against", type=Path, help="a checkout of the other version")
    parser.add_argument(
        "--data", type=Path, default=Path(), help="has ThermoML folders R1234yf and R32+R1234yf"
    )
    parser.add_argument("--limit", type=float, default=600, help="seconds for one case")
    parser.add_argument("--verbose", action="store_true", help="show the fits' logs and withheld errors")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        print(json.dumps(CASES[options.cases[0]](str(options.data))))
        return
    print(f"{'':44}{'this':>9}{'other':>9}{'ratio':>8}")
    for case in options.cases:
        ours = in_new_process(case, ROOT, options)
        theirs = in_new_process(case, options.against, options) if options.against else {}
        for name, value in ours.items():
            other = f"{theirs[name]:9.2f}{value / theirs[name]:8.2f}" if theirs else ""
            print(f"{case:12}{name:32}{value:9.2f}{other}", flush=True)


if __name__ == "__main__":
    main()
