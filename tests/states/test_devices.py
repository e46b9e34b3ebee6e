"""What can be checked of accelerators and clusters on a machine that has neither."""

import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

import ecsnn
from ecsnn.eos.parameters import Parameters
from ecsnn.fitting.optimiser.residuals import Residuals
from ecsnn.fitting.pure.rows import DensityRows
from ecsnn.runtime.on_device import xla_runner
from ecsnn.solvers.pure.batch import Flash, solve
from ecsnn.solvers.request import Request

SHARDED = """
import sys
import jax
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_enable_x64", True)
port, rank, processes = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
if processes > 1:
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(address, processes, rank, coordinator_bind_address=address,
                               cluster_detection_method="deactivate")
import numpy as np
import ecsnn
fluid, T = ecsnn.load("R1234yf"), np.linspace(250, 400, 64)
sharding = jax.NamedSharding(jax.sharding.Mesh(jax.devices(), ("states",)), jax.P("states"))
w = fluid.state(T=jax.make_array_from_callback(T.shape, sharding, T.__getitem__), p=2e6).w
assert w.sharding.is_equivalent_to(sharding, 1) and len(w.sharding.device_set) == 2 * processes
for shard in w.addressable_shards:
    np.testing.assert_allclose(shard.data, [fluid.state(T=t, p=2e6).w for t in T[shard.index]], rtol=1e-10)
"""


def assert_pure_xla_for_cuda(function, *arguments):
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.while" in text or "stablehlo.dot_general" in text
    assert "custom_call" not in text and "callback" not in text


@pytest.mark.parametrize("pair", [("T", "p"), ("p", "h"), ("rho", "u")], ids=",".join)
def test_state_kernels_lower_for_cuda(x64, pair):
    equation, column = ecsnn.load("R1234yf").equation, jax.ShapeDtypeStruct((1 << 20,), float)
    assert_pure_xla_for_cuda(lambda a, b: tuple(solve(Request(pair), equation, a, b)), column, column)


def test_the_training_step_lowers_for_cuda(x64):
    model, parameters = ecsnn.load("R1234yf").equation.helmholtz, Parameters(("residual.factors.network",))
    residuals = Residuals(DensityRows(*np.ones((4, 256))), 1, parameters)

    def step(model, z, weight):
        z, found = residuals._deviations.evaluate(model, *residuals._columns, z)
        jacobian = residuals._jacobian.evaluate(model, *residuals._columns, z, weight)
        return jacobian @ jacobian.T, jacobian @ found

    assert_pure_xla_for_cuda(step, model, np.zeros(256), np.ones(256))


def test_the_accelerator_route_gives_the_same_states(x64):
    fluid, T = ecsnn.load("R1234yf"), np.linspace(250, 400, 20_000)
    runner = xla_runner(Flash(Request(("T", "p"))), fluid.equation, jax.devices()[0])
    found = runner.on_device(*jax.device_put((T, np.full_like(T, 2e6)))).values
    np.testing.assert_allclose(found.rho, fluid.state(T=T, p=2e6).rho_molar, rtol=1e-12)


@pytest.mark.parametrize("processes", [1, 2])
def test_batches_shard_over_devices_and_hosts(processes):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    commands = [
        [sys.executable, "-c", SHARDED, str(port), str(rank), str(processes)] for rank in range(processes)
    ]
    hosts = [subprocess.Popen(command, env=environment) for command in commands]
    try:
        assert [host.wait(timeout=300) for host in hosts] == [0] * processes
    finally:
        for host in hosts:
            host.kill()
            host.wait()
