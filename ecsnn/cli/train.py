"""`ecsnn train`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import ecsnn
from ecsnn.cli.common import (
    ConfigOption,
    DeviceOption,
    ReportOption,
    input_files,
    on_device,
    print_checks,
    print_deviations,
    print_parameters,
    print_ranking,
    progress_bar,
    say,
)
from ecsnn.errors import InputError
from ecsnn.report.destination import check_report
from ecsnn.runtime.atomic import check_output
from ecsnn.text import printable


def train(
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="Tables, ThermoML files, folders or archives.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL.h5", help="The model file to write.")
    ],
    fluid: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Name, CAS number or InChIKey; repeat it for a mixture."),
    ] = None,
    from_model: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="MODEL",
            help="Keep this model's equation, and fit viscosity, conductivity and surface tension.",
        ),
    ] = None,
    base: Annotated[
        str | None,
        typer.Option(
            help="generalized, a cubic (srk, pr, rk, vdw), bwrs, ws-uniquac, ws-nrtl, pc-saft, spc-saft or "
            "saft-vr-mie (each SAFT also with -gv or -jc, for a dipole term), lee-kesler, teja, grigiante, "
            "or a reference fluid such as R134a.  "
            "[default: generalized; without a network, srk; for a mixture, multi-fluid]"
        ),
    ] = None,
    form: Annotated[
        str | None, typer.Option(help="network, or span for a multiparameter equation.  [default: network]")
    ] = None,
    hidden: Annotated[
        int | None,
        typer.Option(
            help="Neurons; 0 fits the base's own parameters alone.  [default: chosen from the data]"
        ),
    ] = None,
    adjust: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="The base's parameters to fit, such as k,k_linear, or none."),
    ] = None,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare",
            help="Rank the bases that suit the data, or those in --base A,B, with and without a "
            "network, and keep the best.",
        ),
    ] = False,
    holdout: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION", help="Withhold this share of the data, in whole isotherms, to test on."
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="The same seed gives the same model.  [default: 0]")
    ] = None,
    config: ConfigOption = None,
    report: ReportOption = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue an interrupted fit from its checkpoint.")
    ] = False,
    device: DeviceOption = None,
) -> None:
    """Fit an equation of state and transport properties to measurements, and print the deviations."""
    if not fluid and from_model is None:
        raise InputError("name the fluid with --fluid, or a model to add to with --from")
    inputs = input_files(data, config, base, from_model, *(fluid or ()))
    check_output(output, inputs)
    if report:
        check_report(report, inputs, model_output=output)
    checkpoint = output.with_name(f".{output.name}.checkpoint")
    with on_device(device), progress_bar() as advance:
        fit = ecsnn.train(
            data,
            fluid,
            from_model=from_model,
            base=base,
            form=form,
            hidden=hidden,
            adjust=adjust or None,
            compare=compare,
            holdout=holdout,
            seed=seed,
            config=config,
            checkpoint=checkpoint,
            resume=resume,
            log=say,
            progress=advance,
        )
    fit.model.save(output)
    checkpoint.unlink(missing_ok=True)
    print_deviations(fit.statistics, "base")
    print_parameters(fit.model.provenance.get("base_parameters", []))
    print_ranking(fit.ranking)
    print_checks(fit.model.provenance.get("checks", []))
    for warning in fit.warnings:
        say(f"warning: {warning}")
    print(printable(f"Wrote {output}"), flush=True)
    if report:  # last, so that nothing that goes wrong here can cost the model
        for failure in fit.report(report):
            say(f"warning: {failure}")
        print(printable(f"Wrote {report}"))
