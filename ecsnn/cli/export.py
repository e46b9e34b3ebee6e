"""`ecsnn export`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

import ecsnn
from ecsnn.cli.common import ModelArgument, model_files, print_table, say
from ecsnn.cli.transport import SURFACE_TENSION, TRANSPORT, warn_if_estimated
from ecsnn.errors import InputError
from ecsnn.runtime.atomic import check_output, replacing
from ecsnn.text import printable, quoted


def export(
    model: ModelArgument,
    to: Annotated[str, typer.Option(metavar="FORMAT", help="coolprop (fluid JSON, also for teqp) or c.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="FLUID.json, or FLUID.c with FLUID.h beside it."),
    ],
    name: Annotated[
        str | None, typer.Option(help="The fluid's name in CoolProp.  [default: the model's, with -ecsnn]")
    ] = None,
) -> None:
    """Write a pure fluid for CoolProp, or as dependency-free C."""
    if to.lower() not in ("coolprop", "c"):
        raise InputError(f"--to {quoted(to)} is no format; choose coolprop or c")
    as_c = to.lower() == "c"
    if as_c and name is not None:
        raise InputError("--name is for CoolProp; C functions are named after the output file")
    if as_c and output.suffix != ".c":
        raise InputError(f"cannot write {output}: the name of a C file must end in .c")
    outputs = [output, output.with_suffix(".h")] if as_c else [output]
    for path in outputs:
        check_output(path, model_files(model))
    fluid = ecsnn.load(model)
    if not isinstance(fluid, ecsnn.Fluid):
        raise InputError(f"{fluid.name} is a mixture; only a pure fluid can be exported")
    if as_c:
        _to_c(fluid, *outputs)
    else:
        _to_coolprop(fluid, output, name)
    warn_if_estimated(fluid, (*TRANSPORT, SURFACE_TENSION))


def _to_c(fluid: ecsnn.Fluid, source: Path, header: Path) -> None:
    from ecsnn.export.c_library import c_library

    library = c_library(fluid, source.stem)
    with replacing(source) as new_source, replacing(header) as new_header:
        new_source.write_text(library.source, encoding="ascii")
        new_header.write_text(library.header, encoding="ascii")
    print(printable(f"Wrote {source} and {header}: call {library.prefix}_T_p and the like"))


def _to_coolprop(fluid: ecsnn.Fluid, output: Path, name: str | None) -> None:
    from ecsnn.export.coolprop_fluid import coolprop_fluid
    from ecsnn.fitting.multiparameter.refit import TARGETS

    document, terms, deviations = coolprop_fluid(fluid, name)
    with replacing(output) as temporary:
        temporary.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="ascii")
    if deviations:
        print(f"Refitted with {terms} terms. Deviations from the model, in its valid range:")
        rows = [
            [key, found.states, f"{found.average:.2g}", f"{found.largest:.2g}", TARGETS.get(key, "-")]
            for key, found in deviations.items()
        ]
        print_table([["property", "n", "AAD %", "max %", "target AAD %"], *rows])
    else:
        print(f"The equation's {terms} terms were copied exactly, without a refit.")
    for key, found in deviations.items():
        if found.average > TARGETS.get(key, float("inf")):
            say(f"warning: the refit misses its target in {key}; --to c exports the model exactly")
    print(printable(f"Wrote {output}: CoolProp will know the fluid as {document['INFO']['NAME']}"))
