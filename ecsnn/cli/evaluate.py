"""`ecsnn eval`."""

from __future__ import annotations

import contextlib
import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

import ecsnn
from ecsnn.cli.common import (
    ConfigOption,
    DeviceOption,
    JsonOption,
    ModelArgument,
    model_files,
    on_device,
    print_table,
    progress_bar,
    say,
)
from ecsnn.cli.mixtures import is_predicted, take_fractions, warn_if_predicted
from ecsnn.cli.transport import SURFACE_TENSION, TRANSPORT, warn_if_estimated
from ecsnn.errors import InputError
from ecsnn.quantities import in_both_bases

if TYPE_CHECKING:
    from ecsnn.model.mixture import Model
    from ecsnn.properties.state import State

_BY_BASIS = ("rho", "h", "s", "u", "cv", "cp")
_TABLE = ("T", "p", "q", "rho_molar", *(f"{name}_mass" for name in _BY_BASIS), "w", "Z")
_HAVE_A_ZERO = ("h", "s", "u", "g")
_CODES = {"phase": "Phase", "status": "Status"} | {
    f"{name}_status": "TransportStatus" for name in (*TRANSPORT, SURFACE_TENSION)
}


def evaluate(
    model: ModelArgument,
    state: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...",
            help="Two of T, p, q, rho, h, s and u, such as T=300K p=2MPa or p=5bar h=400kJ/kg.",
        ),
    ] = None,
    states: Annotated[
        Path | None, typer.Option("--input", metavar="STATES", help="A table of states: CSV, xlsx or HDF5.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .csv or .h5 file.  [default: stdout]")
    ] = None,
    properties: Annotated[
        str | None, typer.Option(help="Comma-separated, such as rho_mass,cp_molar,w.")
    ] = None,
    pair: Annotated[
        str | None, typer.Option(help="The two input columns, such as T,p, if STATES has more.")
    ] = None,
    phase: Annotated[
        str | None, typer.Option(help="liquid or vapor: that phase, metastable if need be.")
    ] = None,
    uncertainty: Annotated[bool, typer.Option("--uncertainty", help="Add standard uncertainties.")] = False,
    as_json: JsonOption = False,
    config: ConfigOption = None,
    device: DeviceOption = None,
) -> None:
    """Calculate properties, in SI units, at one state or at a table of states."""
    if bool(state) == bool(states):
        raise InputError("give either one state, such as T=300K p=2MPa, or a table of states with --input")
    if as_json and (states or output):
        raise InputError("--json prints one state; a table goes to CSV or HDF5")
    with on_device(device):
        loaded = ecsnn.load(model)
        warn_if_predicted(loaded)
        reader = _Columns(loaded, _chosen(properties, bool(states)), phase or None, uncertainty)
        warn_if_estimated(loaded, reader.names)
        protected: list[str | Path] = [*model_files(model), *filter(None, [states, config])]
        if states:
            _evaluate_table(reader, states, pair, config, output, protected)
        else:
            words, fractions = take_fractions(state or [], loaded)
            inputs = _assignments(words) | fractions
            if not properties and "q" in inputs:
                reader = reader._replace(names=(*reader.names, SURFACE_TENSION))
                warn_if_estimated(loaded, [SURFACE_TENSION])
            _evaluate_one(reader, inputs, output, protected, as_json)


def _chosen(properties: str | None, is_table: bool) -> tuple[str, ...]:
    from ecsnn.properties.state import PROPERTY_NAMES

    if not properties:
        if is_table:
            return _TABLE
        by_basis = [name for each in _BY_BASIS for name in reversed(in_both_bases(each))]
        return (
            "T",
            "p",
            "q",
            *by_basis,
            *(name for name in PROPERTY_NAMES[3:] if name.partition("_")[0] not in (*_BY_BASIS, "g")),
        )
    names = tuple(name.strip() for name in properties.split(","))
    known = (*PROPERTY_NAMES, SURFACE_TENSION)
    for name in names:
        if name not in known:
            raise InputError(f"unknown property {name!r}; choose from {', '.join(known)}")
    return names


def _assignments(words: list[str]) -> dict[str, Any]:
    from ecsnn.data.units import parse_assignment

    inputs: dict[str, Any] = {}
    for word in words:
        name, value = parse_assignment(word)
        if name in inputs:
            raise InputError(f"{name} is given twice")
        inputs[name] = value
    return inputs


class _Columns(NamedTuple):
    """The wanted columns at any inputs."""

    model: Model
    names: tuple[str, ...]
    phase: str | None
    uncertainty: bool

    def say_zero(self, inputs: Iterable[str]) -> None:
        """On stderr, so that stdout holds nothing but the results."""
        from ecsnn.model.reference_state import explained

        if any(name.partition("_")[0] in _HAVE_A_ZERO for name in (*inputs, *self.names)):
            say(f"Zero of h and s: {explained(self.model.reference_state)}")

    def state(self, inputs: dict[str, Any]) -> State:
        return self.model.state(**inputs, phase=self.phase)

    def columns(self, state: State, inputs: dict[str, Any]) -> dict[str, Any]:
        fractions: dict[str, Any] = {name: inputs[name] for name in ("x", "x_mass") if name in inputs}
        tension = self._tension(state) if SURFACE_TENSION in self.names else {}
        columns = {name: tension[name] if name in tension else getattr(state, name) for name in self.names}
        columns |= fractions
        if self.uncertainty:
            given = {name.partition("_")[0] for name in inputs}
            wanted = [
                name for name in self.names if name.partition("_")[0] not in given and name not in tension
            ]
            # A transport property that was not fitted has none, which must not cost the others theirs.
            wanted = [name for name in wanted if name not in TRANSPORT or self.model._is_fitted(name)]
            found = self.model.uncertainty(wanted, **inputs, phase=self.phase)
            columns |= {f"u({name})": value for name, value in found.items()}
        validity = {
            f"{name}_status": state.transport_status(name) for name in TRANSPORT if name in self.names
        }
        return columns | {"phase": state.phase, "status": state.status} | validity | tension

    def _tension(self, state: State) -> dict[str, Any]:
        import numpy as np

        from ecsnn.model.surface_tension import tension_at

        value, status = tension_at(self.model, state)
        code = status if np.ndim(status) else ecsnn.TransportStatus(int(status))
        return {SURFACE_TENSION: value, f"{SURFACE_TENSION}_status": code}

    @contextlib.contextmanager
    def writer(self, output: Path | None, protected: list[str | Path]) -> Any:
        from ecsnn.data.tables.results import CsvResults, open_results

        labels = {
            name: {code.value: code.name for code in getattr(ecsnn, codes)} for name, codes in _CODES.items()
        }
        if output is None:
            yield CsvResults(sys.stdout.buffer, self.model.names, labels)
        else:
            with open_results(output, self.model.names, labels, protected) as results:
                yield results


def _evaluate_one(
    reader: _Columns, inputs: dict[str, Any], output: Path | None, protected: list[str | Path], as_json: bool
) -> None:
    import numpy as np

    from ecsnn.data.tables.results import unit_of_result

    state = reader.state(inputs)
    columns = reader.columns(state, inputs)
    reader.say_zero(inputs)
    if columns["status"] == ecsnn.Status.EXTRAPOLATED and not is_predicted(reader.model, state):
        say(f"warning: this state is beyond the range that the data of {reader.model.name} cover")
    if output:
        with reader.writer(output, protected) as results:
            results.write({name: np.asarray(value)[None] for name, value in columns.items()})
        return
    codes = {name: columns.pop(name).name for name in _CODES if name in columns}
    numbers = {name: np.ravel(value).tolist() for name, value in columns.items()}
    if as_json:
        finite = {
            name: [value if math.isfinite(value) else None for value in values]
            for name, values in numbers.items()
        }
        shown = {name: values if np.ndim(columns[name]) else values[0] for name, values in finite.items()}
        print(json.dumps(shown | codes, indent=2))
        return
    rows = [
        [
            name,
            " ".join(f"{value:.10g}" for value in values),
            "+- " + " ".join(f"{value:.2g}" for value in numbers[f"u({name})"])
            if f"u({name})" in numbers
            else "",
            unit_of_result(name) or "",
        ]
        for name, values in numbers.items()
        if not name.startswith("u(") and not (name == "q" and math.isnan(values[0]))
    ]
    print_table([*rows, *([name, code, "", ""] for name, code in codes.items())], text_columns=4)


def _evaluate_table(
    reader: _Columns,
    states: Path,
    pair: str | None,
    config: Path | None,
    output: Path | None,
    protected: list[str | Path],
) -> None:
    import numpy as np

    from ecsnn.data.config import read_config
    from ecsnn.data.tables.states import open_states

    counts = np.zeros(len(ecsnn.Status), int)
    chosen = [name.strip() for name in pair.split(",")] if pair else None
    with open_states(states, reader.model.names, read_config(config), chosen) as table:
        if len(table.names) != 2:
            hint = ": choose two with --pair" if len(table.names) > 2 else ""
            raise InputError(
                f"{states}: a state needs two inputs, and the table has {', '.join(table.names)}{hint}"
            )
        reader.say_zero(table.names)
        with reader.writer(output, protected) as results, progress_bar() as advance:
            for chunk in table:
                columns = reader.columns(reader.state(chunk), chunk)
                results.write(columns)
                counts += np.bincount(columns["status"], minlength=len(counts))
                advance("states", table.progress)
    if table.unused:
        say(f"Not used: {', '.join(table.unused)}")
    if table.bad_rows:
        say(f"warning: {table.bad_rows} rows have a blank or unreadable cell (first at {table.first_bad})")
    say(
        f"{counts.sum()} states: "
        + ", ".join(f"{counts[status]} {status.name}" for status in ecsnn.Status if counts[status])
    )
