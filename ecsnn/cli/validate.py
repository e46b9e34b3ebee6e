"""`ecsnn validate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import ecsnn
from ecsnn.cli.common import (
    ConfigOption,
    JsonOption,
    ModelArgument,
    ReportOption,
    model_files,
    print_checks,
    print_deviations,
    say,
)
from ecsnn.cli.mixtures import warn_if_predicted
from ecsnn.cli.transport import warn_if_estimated
from ecsnn.errors import InputError


def validate(
    model: ModelArgument,
    data: Annotated[
        list[Path] | None, typer.Argument(metavar="[DATA]...", help="Tables, ThermoML files or folders.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="A rival on the same data; without DATA, the source of the data."),
    ] = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
    report: ReportOption = None,
) -> None:
    """Compare a model with measurements or with another model, and check that it is physical.

    With neither DATA nor --against, the deviations are those saved when the model was fitted.
    """
    from ecsnn.data.config import read_config
    from ecsnn.data.files import find_files
    from ecsnn.data.reading import read_measurements
    from ecsnn.fitting import validation
    from ecsnn.fitting.mixture import validation as mixtures
    from ecsnn.fitting.mixture.sampling import rows_from_mixture
    from ecsnn.fitting.stable_states import wrong_phase_warnings
    from ecsnn.report.destination import check_report

    if report:
        files = [path for path, _ in find_files(data or [])]
        check_report(report, [*files, *filter(None, [config]), *model_files(model, against)])
    loaded, rival = ecsnn.load(model), ecsnn.load(against) if against else None
    is_pure, compounds = isinstance(loaded, ecsnn.Fluid), validation.compounds_of(loaded)
    warn_if_predicted(loaded)
    rival = mixtures.in_order_of(loaded, rival)
    if rival is not None and not validation.same_system(compounds, validation.compounds_of(rival)):
        raise InputError(f"{loaded.name} and {rival.name} are not models of the same fluid")
    comparison, other = None, None
    if data:
        reading = read_measurements(data, compounds, read_config(config))
        for line in reading.summary():
            say(line)
        comparison, other = validation.compare(loaded, reading.measurements, rival), against
        if left := len(reading.measurements) - len(comparison.rows):
            say(f"Left {left}: of kinds that this model does not calculate")
        if not len(comparison.rows):
            raise InputError(f"{loaded.name} calculates none of the properties in these data")
    elif rival is not None:
        comparison = validation.compare(
            loaded, validation.rows_from(rival, loaded) if is_pure else rows_from_mixture(rival, loaded)
        )
    if comparison is None:
        statistics, other = loaded.provenance.get("deviations", []), "base"
    else:
        for each in filter(None, (loaded, rival)):
            warn_if_estimated(each, set(comparison.rows.kind))
        statistics = [entry | {"set": "all"} for entry in comparison.statistics()]
    cautions = _saved_cautions(statistics) if comparison is None else wrong_phase_warnings(comparison)
    for line in cautions:
        say(f"warning: {line}")
    checks = validation.physical_checks(loaded) if is_pure else mixtures.physical_checks(loaded)
    if comparison is not None and not is_pure:
        equilibria = mixtures.equilibrium_statistics(loaded, comparison.rows, comparison.withheld)
        for line in mixtures.equilibrium_lines(equilibria, sets=False):
            say(line)
    if report:
        from ecsnn.report.page import write_report
        from ecsnn.report.subject import Subject

        generated = (
            [f"the data here are values of {against}, not measurements"] if against and not data else []
        )
        for failure in write_report(
            report, Subject(loaded, comparison, other), statistics, checks, [*generated, *cautions]
        ):
            say(f"warning: {failure}")
        say(f"Wrote {report}")
    if as_json:
        print(
            json.dumps(
                {"model": loaded.name, "other": other, "deviations": statistics, "checks": checks}, indent=2
            )
        )
        return
    if statistics:
        print_deviations(statistics, other, sets=comparison is None)
    if unsolved := sum(entry["without_value"] for entry in statistics if entry["by"] == "all"):
        say(f"warning: {unsolved} rows have no calculated value (two-phase or out of range) and do not count")
    print_checks(checks)


def _saved_cautions(statistics: list[dict[str, Any]]) -> list[str]:
    return [
        f"the model has another phase than was measured at {entry['wrong_phase']} {entry['set']} rows "
        f"of {entry['property']}"
        for entry in statistics
        if entry["by"] == "all" and entry.get("wrong_phase")
    ]
