"""`ecsnn plot`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

import typer

import ecsnn
from ecsnn.cli.common import ConfigOption, ModelArgument, input_files, model_files
from ecsnn.cli.mixtures import take_fractions, warn_if_predicted
from ecsnn.cli.transport import warn_if_estimated
from ecsnn.cli.validate import compared
from ecsnn.errors import InputError
from ecsnn.runtime.atomic import check_output, replacing
from ecsnn.text import printable, quoted

_FORMATS = (".png", ".svg", ".pdf")
_MOST_LINES = 40
KINDS = (
    "ph, ts, isotherms, shape-factors, ideal-curves, uncertainty, deviations, coverage; "
    "for a mixture also pxy, txy, ternary, envelope."
)


def plot(
    model: ModelArgument,
    kind: Annotated[str, typer.Argument(metavar="KIND", help=KINDS)],
    data: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[DATA]...", help="Measurements, for deviations, coverage, pxy, txy and ternary."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help=".png, .svg or .pdf.  [default: MODEL-KIND.png]"),
    ] = None,
    temperatures: Annotated[
        list[str] | None,
        typer.Option(
            "--T", metavar="T,...", help="Isotherms of ph, isotherms, pxy and ternary: 280K,20degC."
        ),
    ] = None,
    pressures: Annotated[
        list[str] | None,
        typer.Option("--p", metavar="P,...", help="Isobars of ts, txy and ternary: 1bar,0.5MPa."),
    ] = None,
    fractions: Annotated[
        str | None, typer.Option("--x", metavar="X,...", help="A mixture's mole fractions.  [default: equal]")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Draw a diagram of a model, or one figure of its report."""
    from ecsnn.report.figures import find_plot
    from ecsnn.report.subject import Subject

    chosen = find_plot(kind)
    for name, given in (("DATA", data), ("T", temperatures), ("p", pressures), ("x", fractions)):
        if given and name not in chosen.takes:
            raise InputError(
                f"the {chosen.name} plot takes no {'data files' if name == 'DATA' else '--' + name}"
            )
    T, p, loaded = _values("T", temperatures), _values("p", pressures), ecsnn.load(model)
    stem = Path(model).stem if model_files(model) else model
    output = output or Path(
        f"{re.sub(r'[^A-Za-z0-9+_]+', '-', stem).strip('-')[:80] or 'model'}-{chosen.name}.png"
    )
    inputs = input_files(data, config, model)
    check_output(output, inputs)
    if output.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot write {output}: a plot's name must end in {', '.join(_FORMATS)}")
    warn_if_predicted(loaded)
    if fractions:
        composition = take_fractions([f"x={fractions.strip()}"], loaded)[1]
        assert isinstance(loaded, ecsnn.Mixture)
        loaded = loaded.blend(x=composition["x"])
    comparison = compared(loaded, data, config) if data else None
    if comparison is not None:
        warn_if_estimated(loaded, set(comparison.rows.kind))
    subject = Subject(loaded, comparison, T=T, p=p)
    image = chosen.image(subject, output.suffix.lower()[1:])
    with replacing(output, inputs) as temporary:
        temporary.write_bytes(image)
    print(printable(f"Wrote {output}"))


def _values(name: str, options: list[str] | None) -> tuple[float, ...]:
    from ecsnn.data.units import parse_assignment

    texts = [text.strip() for option in options or () for text in option.split(",")]
    if len(texts) > _MOST_LINES:
        raise InputError(f"--{name} takes at most {_MOST_LINES} values")
    values = tuple(parse_assignment(f"{name}={text}")[1] for text in texts)
    for text, value in zip(texts, values, strict=True):
        if not 0 < value < 1e12:
            raise InputError(
                f"--{name} {quoted(text)} is no possible {'temperature' if name == 'T' else 'pressure'}"
            )
    return values
