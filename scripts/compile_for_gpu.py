"""Compiles the state programs for an NVIDIA A100 on a machine without one, and counts what they hold.

    pip install --no-deps jax-cuda12-pjrt==JAXLIB_VERSION nvidia-cuda-nvcc-cu12 nvidia-cuda-runtime-cu12
    python scripts/compile_for_gpu.py

Nothing is run, so this says nothing of speed. Each fusion is one GPU kernel.
"""

from __future__ import annotations

import importlib.util
import re
import time
from pathlib import Path
from typing import Any

import jax
from jax._src import xla_bridge
from jax._src.lib import xla_client
from jax.experimental import topologies

import ecsnn

# XLA's GpuTargetConfigProto, with the figures of NVIDIA's data sheet for the 80 GB card.
A100 = """platform_name: "CUDA" device_description_str: "A100" gpu_device_info {
  cuda_compute_capability { major: 8 } core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  registers_per_block_limit: 65536 registers_per_core_limit: 65536 l2_cache_size: 41943040
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
  memory_bandwidth: 2039000000000 device_memory_size: 85000000000 }"""
CASES = (
    ("R1234yf", ("T", "rho_molar")),
    ("R1234yf", ("T", "p")),
    ("R1234yf", ("p", "h_molar")),
    ("R454B", ("T", "p")),
)
STATES = 1 << 18


def absent_gpu() -> Any:
    """JAX registers the plugin only if it finds a driver, so it is loaded here."""
    plugin = importlib.util.find_spec("jax_plugins.xla_cuda12")
    if plugin is None or plugin.origin is None:
        raise SystemExit(__doc__)
    jax.devices()
    if not xla_client.pjrt_plugin_loaded("cuda"):
        library = next(Path(plugin.origin).parent.glob("*.so"))
        api = xla_client.load_pjrt_plugin_dynamically("cuda", str(library))
        xla_bridge._topology_factories["cuda"] = lambda *given, **named: (
            xla_client.make_c_api_device_topology(api, *given, **named)
        )
    return topologies.get_topology_desc("", "cuda", target_config=A100, topology="1x1x1").devices[0]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    column = jax.ShapeDtypeStruct((STATES,), float, sharding=jax.sharding.SingleDeviceSharding(absent_gpu()))
    print(
        f"{'':26}{'HLO lines':>10}{'kernels':>9}{'loops':>7}{'callbacks':>11}{'scratch, MB':>13}{'CPU s':>7}"
    )
    for name, pair in CASES:
        model, start = ecsnn.load(name), time.process_time()

        def solve(*columns: jax.Array, model: Any = model, pair: tuple[str, str] = pair) -> Any:
            state = model.state(**dict(zip(pair, columns, strict=True)))
            return state.T, state.rho_molar, state.h_molar, state.status

        compiled = jax.jit(solve).lower(column, column).compile()
        text, scratch = compiled.as_text(), compiled.memory_analysis().temp_size_in_bytes / 1e6
        kernels, loops = text.count(" fusion("), text.count(" while(")
        callbacks = len(re.findall(r'custom_call_target="[^"]*callback', text))
        print(
            f"{name + ' (' + ', '.join(pair) + ')':26}{len(text.splitlines()):10}{kernels:9}{loops:7}"
            f"{callbacks:11}{scratch:13.0f}{time.process_time() - start:7.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
