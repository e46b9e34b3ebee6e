"""`ecsnn validate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ecsnn
from ecsnn.cli.common import (
    ConfigOption,
    JsonOption,
    ModelArgument,
    ReportOption,
    input_files,
    print_checks,
    print_deviations,
    say,
)
from ecsnn.cli.mixtures import warn_if_predicted
from ecsnn.cli.transport import warn_if_estimated
from ecsnn.errors import InputError
from ecsnn.report.destination import check_report

if TYPE_CHECKING:
    from ecsnn.fitting.comparison import Comparison
    from ecsnn.model.mixture import Model


def validate(
    model: ModelArgument,
    data: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DATA]...", help="Tables, ThermoML files, folders or archives."),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL", help="Another model on the same data; without DATA, the source of the data."
        ),
    ] = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
    report: ReportOption = None,
) -> None:
    """Compare a model with measurements or with another model, and check that it is physical.

    With neither DATA nor --against, the deviations are those saved when the model was fitted.
    """
    from ecsnn.fitting import validation
    from ecsnn.fitting.mixture import validation as mixtures
    from ecsnn.fitting.stable_states import wrong_phase_warnings

    if report:
        check_report(report, input_files(data, config, model, against))
    loaded, peer = ecsnn.load(model), ecsnn.load(against) if against else None
    warn_if_predicted(loaded)
    peer = peer and mixtures.in_order_of(loaded, peer)
    if peer is not None and not validation.same_system(loaded, peer):
        raise InputError(f"{loaded.name} and {peer.name} are not models of the same fluid")
    comparison, other = None, None
    if data:
        comparison, other = compared(loaded, data, config, peer), against
    elif peer is not None:
        comparison = validation.compare(loaded, validation.rows_from(peer, loaded))
    if comparison is None:
        statistics, other = loaded.provenance.get("deviations", []), "base"
    else:
        for each in filter(None, (loaded, peer)):
            warn_if_estimated(each, set(comparison.rows.kind))
        statistics = [entry | {"set": "all"} for entry in comparison.statistics()]
    cautions = _saved_cautions(statistics) if comparison is None else wrong_phase_warnings(comparison)
    for line in cautions:
        say(f"warning: {line}")
    checks = validation.physical_checks(loaded)
    if comparison is not None and isinstance(loaded, ecsnn.Mixture):
        equilibria = mixtures.equilibrium_statistics(loaded, comparison.rows, comparison.withheld)
        for line in mixtures.equilibrium_lines(equilibria, sets=False):
            say(line)
    if report:
        from ecsnn.report.page import write_report

        generated = (
            [f"the data here are values of {against}, not measurements"] if against and not data else []
        )
        for failure in write_report(
            report, loaded, comparison, other, statistics, checks, [*generated, *cautions]
        ):
            say(f"warning: {failure}")
        say(f"Wrote {report}")
    if as_json:
        results = {"model": loaded.name, "other": other, "deviations": statistics, "checks": checks}
        print(json.dumps(results, indent=2))
        return
    if statistics:
        print_deviations(statistics, other, sets=comparison is None)
    if unsolved := sum(entry["without_value"] for entry in statistics if entry["by"] == "all"):
        say(f"warning: {unsolved} rows have no calculated value (two-phase or out of range) and do not count")
    print_checks(checks)


def compared(model: Model, data: list[Path], config: Path | None, peer: Model | None = None) -> Comparison:
    """Reads the data, and says what was read and what was left."""
    from ecsnn.data.config import read_config
    from ecsnn.data.reading import read_measurements
    from ecsnn.fitting.validation import compare, compounds_of

    reading = read_measurements(data, compounds_of(model), read_config(config))
    for line in reading.summary():
        say(line)
    comparison = compare(model, reading.measurements, peer)
    if left := len(reading.measurements) - len(comparison.rows):
        say(f"Left {left}: of kinds that this model does not calculate")
    if not len(comparison.rows):
        raise InputError(f"{model.name} calculates none of the properties in these data")
    return comparison


def _saved_cautions(statistics: list[dict[str, Any]]) -> list[str]:
    return [
        f"the model has another phase than was measured at {entry['wrong_phase']} {entry['set']} rows "
        f"of {entry['property']}"
        for entry in statistics
        if entry["by"] == "all" and entry.get("wrong_phase")
    ]
