"""Times single calls of an exported C file against CoolProp's: python scripts/benchmark_c.py [MODEL [FLUID]].

Ours is called from a C loop and fills the whole state. CoolProp's low-level interface is updated and asked
for the enthalpy alone, from Python; the time of a loop with two trivial calls is taken off.
"""

import ctypes
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import CoolProp
import numpy as np

import ecsnn
from ecsnn.cli.export import export
from ecsnn.export.c_library import CALLS

STATES, REPEATS = 1000, 5
# CoolProp's input pair, its keys in our order, and whether it takes them the other way round.
PAIRS = {
    "T_rho": ("DmassT_INPUTS", "TD", True),
    "T_p": ("PT_INPUTS", "TP", True),
    "p_h": ("HmassP_INPUTS", "PH", True),
    "p_s": ("PSmass_INPUTS", "PS", False),
    "rho_u": ("DmassUmass_INPUTS", "DU", False),
    "T_q": ("QT_INPUTS", "TQ", True),
    "p_q": ("PQ_INPUTS", "PQ", False),
}
LOOP = """
int loop_{call}(int count, const double *a, const double *b) {{
    fluid_state state;
    int failed = 0;
    for (int i = 0; i < count; i++) failed += fluid_{call}(a[i], b[i], &state) > FLUID_EXTRAPOLATED;
    return failed;
}}
"""


def compiled(model: str, folder: Path) -> ctypes.CDLL:
    export(model, "c", folder / "fluid.c")
    (folder / "loops.c").write_text(
        '#include "fluid.h"\n' + "".join(LOOP.format(call=call) for call in CALLS)
    )
    command = ["gcc", "-std=c99", "-O2", "-shared", "-fPIC", "fluid.c", "loops.c", "-o", "fluid.so", "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "fluid.so"))


def microseconds(run, *arguments) -> float:
    """Per state, the best of some repeats."""
    times = []
    for _ in range(REPEATS):
        start = time.thread_time()
        run(*arguments)
        times.append(time.thread_time() - start)
    return 1e6 * min(times) / STATES


def main(model: str = "R1234yf", name: str | None = None) -> None:
    fluid, rng = ecsnn.load(model), np.random.default_rng(0)
    name, curve = name or fluid.name, fluid.equation.curve
    theirs = CoolProp.AbstractState("HEOS", name)
    T, p = rng.uniform(0.65, 1.1, STATES) * curve.Tc, curve.pc * 10 ** rng.uniform(-1.5, 0.7, STATES)
    single = dict(
        zip("TPDHSU", CoolProp.CoolProp.PropsSI(list("TPDHSU"), "T", T, "P", p, name).T, strict=True)
    )
    T = rng.uniform(0.65, 0.99, STATES) * curve.Tc
    boiling = {"T": T, "P": curve.pressure(T), "Q": rng.uniform(0, 1, STATES)}

    def update_all(pair: int, inputs: list[tuple[float, float]]) -> None:
        update, enthalpy = theirs.update, theirs.hmass
        for a, b in inputs:
            update(pair, a, b)
            enthalpy()

    def overhead(inputs: list[tuple[float, float]]) -> None:
        first, second = theirs.T, theirs.T
        for _a, _b in inputs:
            first()
            second()

    with tempfile.TemporaryDirectory() as folder:
        library = compiled(model, Path(folder))
        print("| Call | C, us | CoolProp, us | failed in C |\n| --- | --- | --- | --- |")
        for call, (pair, keys, swapped) in PAIRS.items():
            a, b = (np.ascontiguousarray((boiling if "Q" in keys else single)[key]) for key in keys)
            loop, arguments = (
                library[f"loop_{call}"],
                (STATES, *(ctypes.c_void_p(x.ctypes.data) for x in (a, b))),
            )
            inputs = list(
                zip(*((b.tolist(), a.tolist()) if swapped else (a.tolist(), b.tolist())), strict=True)
            )
            rival = microseconds(update_all, getattr(CoolProp, pair), inputs) - microseconds(overhead, inputs)
            print(f"| {call} | {microseconds(loop, *arguments):.2f} | {rival:.2f} | {loop(*arguments)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
