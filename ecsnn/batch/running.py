"""Runs planned fits, one after another or on a Dask cluster, and sums up their results."""

from __future__ import annotations

import collections
import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ecsnn.batch.plan import PlannedFit
from ecsnn.batch.single import Result, carry_out, model_inputs
from ecsnn.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
Runner = Callable[[Sequence[PlannedFit]], Iterable[Result]]


def run_fits(fits: Sequence[PlannedFit], scheduler: str | None = None) -> Iterator[Result]:
    """Results as they come. A fit that builds on another's model waits for it, and fails with it."""
    waiting, failed = {os.path.realpath(fit.output): fit for fit in fits}, set[str]()
    needs = {path: set(map(os.path.realpath, model_inputs(fit))) for path, fit in waiting.items()}
    with _runner(scheduler) as run:
        while waiting:
            ready = [path for path in waiting if not needs[path] & waiting.keys()]
            if not ready:
                for fit in waiting.values():
                    yield Result(fit, "failed", ("it waits for fits that build on each other in a circle",))
                return
            runnable = []
            for path in ready:
                if needs[path] & failed:
                    failed.add(path)
                    yield Result(waiting.pop(path), "failed", ("the fit that it builds on failed",))
                else:
                    runnable.append(waiting.pop(path))
            for result in run(runnable):
                if result.outcome == "failed":
                    failed.add(os.path.realpath(result.fit.output))
                yield result


@contextlib.contextmanager
def _runner(scheduler: str | None) -> Iterator[Runner]:
    if scheduler is None:
        yield lambda fits: map(carry_out, fits)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install ecsnn with its "dask" extra') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield lambda fits: _on_cluster(client, fits)


def _on_cluster(client: Client, fits: Sequence[PlannedFit]) -> Iterator[Result]:
    """Dask hands a dead worker's fit to another, which goes on from its checkpoint."""
    from distributed import as_completed

    futures = {client.submit(_Task(fit), pure=False): fit for fit in fits}
    for future in as_completed(list(futures), loop=client.loop):
        fit = futures.pop(future)
        try:
            result = future.result()
        except Exception as error:  # a fit that kills every worker it is given to, or a lost scheduler
            result = Result(fit, "failed", (f"lost on the cluster: {type(error).__name__}: {error}",))
        future.release()  # or Dask would run it again if the worker that holds its result died
        yield result


class _Task:
    """Keeps Dask from reading the tuples and texts of a fit as parts of a task graph."""

    def __init__(self, fit: PlannedFit) -> None:
        self.fit = fit

    def __call__(self) -> Result:
        return carry_out(self.fit)


def pooled_deviations(results: Iterable[Result]) -> list[dict[str, Any]]:
    """The AAD in per cent by family, property and set. Over folds, "withheld" is the cross-validated one."""
    pooled = collections.defaultdict(list)
    for result in results:
        for entry in result.deviations:
            if entry["by"] == "all" and entry["n"]:
                pooled[result.fit.family, entry["property"], entry["set"]].append((entry["n"], entry["aad"]))
    return [
        {
            **dict(zip(("name", "property", "set"), key, strict=True)),
            "models": len(parts),
            "n": (count := sum(n for n, _ in parts)),
            "aad": sum(n * aad for n, aad in parts) / count,
        }
        for key, parts in sorted(pooled.items())
    ]
