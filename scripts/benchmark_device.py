"""Times states on the device that JAX finds, and checks them against the CPU's native kernels.

    python scripts/benchmark_device.py [--states 1000000]

Without an accelerator, the device is the CPU under XLA: the program that an accelerator would run.
The exit status is 1 if a status differs, or a value by more than the tolerance.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import time
from typing import Any

import jax
import numpy as np

import ecsnn

READ = ("T", "p", "rho_molar", "h_molar", "s_molar")
TOLERANCE = 1e-7  # of a property's spread; solvers stop near 1e-10, and devices round differently
CASES = (
    ("R1234yf", ("T", "rho_molar"), 1),
    ("R1234yf", ("T", "p"), 1),
    ("R1234yf", ("p", "h_molar"), 1),
    ("R454B", ("T", "p"), 100),  # on this fraction of the states
)


def timed(name: str, inputs: dict[str, np.ndarray]) -> tuple[float, float, np.ndarray, np.ndarray]:
    """Seconds for a first and a second call, the values and the statuses."""
    model, times = ecsnn.load(name), []
    for _ in range(2):
        start = time.perf_counter()
        state = model.state(**inputs)
        values = np.array([getattr(state, each) for each in READ])
        times.append(time.perf_counter() - start)
    return times[0], times[1], values, np.asarray(state.status)


def on_the_cpu(name: str, pair: tuple[str, str], size: int) -> tuple[Any, ...]:
    """The inputs, then what `timed` gives."""
    rng = np.random.default_rng(0)
    known = ecsnn.load(name).state(T=rng.uniform(250, 400, size), p=rng.uniform(1e5, 5e6, size))
    inputs = {each: getattr(known, each) for each in pair}
    return inputs, *timed(name, inputs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--states", type=int, default=1_000_000)
    states, device = parser.parse_args().states, jax.devices()[0]
    os.environ.update(ECSNN_NATIVE="on", JAX_PLATFORMS="cpu")  # which only the new process still heeds
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        references = pool.starmap(on_the_cpu, [(*case, max(states // part, 2)) for *case, part in CASES])
    os.environ["ECSNN_NATIVE"] = "off"
    print(f"{device.device_kind} ({device.platform}), NumPy in and out")
    print(f"{'':28}{'first call, s':>14}{'us a state':>12}{'native CPU':>12}{'difference':>12}")
    agree = True
    for (name, pair, _), (inputs, _, native, expected, statuses) in zip(CASES, references, strict=True):
        first, second, values, found = timed(name, inputs)
        size = len(found)
        difference = np.nanmax(abs(values - expected) / np.nanstd(expected, axis=1, keepdims=True))
        agree &= bool(difference < TOLERANCE) and np.array_equal(found, statuses)
        label = f"{name} ({', '.join(pair)})"
        print(
            f"{label:28}{first:14.1f}{1e6 * second / size:12.2f}{1e6 * native / size:12.2f}{difference:12.0e}"
        )
    if not agree:
        raise SystemExit("The device and the CPU disagree.")


if __name__ == "__main__":
    main()
