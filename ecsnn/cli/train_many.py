"""`ecsnn train-many`."""

from __future__ import annotations

import collections
from pathlib import Path
from typing import Annotated

import typer

from ecsnn.cli.common import print_table, say
from ecsnn.errors import FitError, InputError


def train_many(
    plan: Annotated[Path, typer.Argument(metavar="FITS.toml", help="One [[fit]] table for each fit.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the models are written.")
    ],
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.  [default: here, in turn]"),
    ] = None,
) -> None:
    """Fit a library of fluids, an ensemble or a cross-validation. A rerun keeps the finished models."""
    from ecsnn.batch.plan import read_plan
    from ecsnn.batch.running import pooled_deviations, run_fits

    fits, results = read_plan(plan, output), []
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {output}: {error.strerror}") from None
    say(f"{len(fits)} fits in {plan}")
    for result in run_fits(fits, scheduler):
        results.append(result)
        say(f"[{len(results)}/{len(fits)}] {result.fit.name}: {result.outcome}")
        for note in result.notes:
            say(f"  {'error' if result.outcome == 'failed' else 'warning'}: {note}")
    if pooled := pooled_deviations(results):
        rows = [[*list(entry.values())[:-1], f"{entry['aad']:.3g}"] for entry in pooled]
        print_table([["name", "property", "set", "models", "n", "AAD %"], *rows], text_columns=3)
    counts = collections.Counter(result.outcome for result in results)
    print(", ".join(f"{counts[outcome]} {outcome}" for outcome in ("fitted", "kept", "failed")))
    if failed := [result.fit.name for result in results if result.outcome == "failed"]:
        raise FitError(f"these fits failed: {', '.join(failed)}")
