"""`ecsnn data`: what measurement files hold, what is wrong with them, and conversion to one table."""

from __future__ import annotations

import contextlib
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecsnn.errors import InputError
from ecsnn.text import printable

if TYPE_CHECKING:
    from ecsnn.data.compounds import Compound
    from ecsnn.data.config import Config
    from ecsnn.data.survey import Survey, SystemSurvey, Tally

_MOST_SYSTEMS = 60
_MOST_LINES = 40


def data(
    paths: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="Tables, ThermoML files, folders or archives.")
    ],
    fluid: Annotated[
        list[str] | None, typer.Option(help="Only this fluid's rows; repeat it for a mixture.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the rows to this CSV file, as one table.")
    ] = None,
    config: Annotated[Path | None, typer.Option(help="TOML file of fluids, sources and columns.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
) -> None:
    """List the compounds, properties, ranges and sources in data files, and flag implausible values."""
    from ecsnn.data.config import read_config
    from ecsnn.data.files import find_files
    from ecsnn.data.naming import identify_in_files
    from ecsnn.data.reading import read_measurements
    from ecsnn.data.survey import Survey
    from ecsnn.data.tables.writing import write_table
    from ecsnn.runtime.atomic import check_output

    settings = read_config(config)
    files = [path for path, _ in find_files(paths)]
    inputs = [*files, *filter(None, [config])]
    if output:
        if output.suffix.lower() not in (".csv", ".txt"):
            raise InputError(f"cannot write {output}: the table is a .csv file")
        check_output(output, inputs)
    compounds = [identify_in_files(name, files, settings) for name in fluid or ()]
    for name, compound in zip(fluid or (), compounds, strict=True):
        print(printable(f"{name} is {compound.description}"), file=sys.stderr)
    survey = Survey(settings)
    if not compounds:
        with _progress() as advance:
            survey.add_files(files, advance)
        if not survey.systems:
            problems = [*survey.unreadable[:_MOST_LINES], *_tally_lines("Left", survey.skipped)]
            raise InputError("\n".join(problems) or "the files hold no measurements")
    if compounds or output:
        compounds = compounds or _only_system(survey, settings)
        reading = read_measurements(files, compounds, settings, tolerant=True)
        survey = Survey(settings)
        survey.add_reading(reading, compounds)
        if output:
            comments = [f"Source {label}: {citation}" for label, citation in reading.citations.items()]
            write_table(reading.measurements, [c.molar_mass for c in compounds], output, comments, inputs)
            print(printable(f"Wrote {len(reading.measurements)} rows to {output}"), file=sys.stderr)
    if as_json:
        print(json.dumps(_as_json(survey), indent=1))
    else:
        text = printable("\n".join(_report(survey)), keep_lines=True)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[], None]]:
    """A count and no bar: an archive does not tell beforehand how many files it holds."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn

    columns = SpinnerColumn(), "Read {task.completed} files"
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as shown:
        task = shown.add_task("", total=None)
        yield lambda: shown.advance(task)


def _only_system(survey: Survey, settings: Config) -> list[Compound]:
    """The compounds to convert when none is asked for: those of the system that holds all others."""
    from ecsnn.data.compounds import identify

    widest = max(survey.systems, key=len)
    names = survey.systems[widest].components
    if "unnamed" in names or not all(system <= widest for system in survey.systems):
        raise InputError("say with --fluid whose rows to write: the files name no fluid, or several systems")
    return [identify(name, settings.fluid(name)) for name in names]


def _by_size(survey: Survey) -> list[SystemSurvey]:
    return sorted(survey.systems.values(), key=lambda s: (-sum(c.values for c in s.kinds.values()), s.name))


def _report(survey: Survey) -> list[str]:
    systems = _by_size(survey)
    lines = []
    for system in systems[:_MOST_SYSTEMS]:
        lines += [
            printable(system.name),
            f"  {'property':<20}{'values':>7}  {'T / K':<20}{'p / MPa':<24}sources",
        ]
        for kind, coverage in sorted(system.kinds.items(), key=lambda item: -item[1].values):
            sources = sorted(coverage.sources)
            listed = printable(", ".join(sources[:4])) + (
                f" and {len(sources) - 4} more" if sources[4:] else ""
            )
            ranges = f"{_range(coverage.T, 1.0):<20}{_range(coverage.p, 1e6):<24}"
            lines.append(f"  {kind:<20}{coverage.values:>7}  {ranges}{listed}")
        if len(system.components) == 1 and system.lacks():
            lines.append(f"  For an equation it lacks {' and '.join(system.lacks())}.")
        lines.append("")
    if len(systems) > _MOST_SYSTEMS:
        lines.append(f"{len(systems) - _MOST_SYSTEMS} smaller systems are not shown; use --fluid or --json.")
    if enough := [system.name for system in systems if len(system.components) == 1 and not system.lacks()]:
        lines.append(printable(f"Enough for an equation: {'; '.join(enough)}"))
    lines.append(f"Read {survey.files - len(survey.unreadable)} of {survey.files} files.")
    lines += _tally_lines("Implausible", survey.flags) + _tally_lines("Left", survey.skipped)
    for text, tally in list(survey.notes.items())[:_MOST_LINES]:
        others = f" and {tally.count - 1} more" if tally.count > 1 else ""
        lines.append(printable(f"Note on {tally.first}{others}: {text}"))
    lines += [f"Not read: {error}" for error in survey.unreadable[:_MOST_LINES]]
    if max(len(survey.notes), len(survey.unreadable)) > _MOST_LINES:
        lines.append("More notes or unread files are listed by --json.")
    return lines


def _tally_lines(title: str, tallies: dict[str, Tally]) -> list[str]:
    ordered = sorted(tallies.items(), key=lambda item: -item[1].count)
    lines = [printable(f"{title} {tally.count}: {why} (first at {tally.first})") for why, tally in ordered]
    if rest := sum(tally.count for _, tally in ordered[_MOST_LINES:]):
        return [*lines[:_MOST_LINES], f"{title} {rest}: for other reasons, which --json lists"]
    return lines


def _range(ends: tuple[float, float], unit: float) -> str:
    low, high = (f"{end / unit:.5g}" for end in ends)
    return "-" if ends[0] > ends[1] else low if low == high else f"{low} to {high}"


def _as_json(survey: Survey) -> dict[str, Any]:
    def tallies(items: dict[str, Tally]) -> list[dict[str, Any]]:
        return [{"reason": why, "count": tally.count, "first": tally.first} for why, tally in items.items()]

    systems = [
        {
            "components": system.components,
            "lacks": system.lacks() if len(system.components) == 1 else None,
            "properties": {
                kind: {
                    "values": coverage.values,
                    "T": coverage.T if coverage.T[0] <= coverage.T[1] else None,
                    "p": coverage.p if coverage.p[0] <= coverage.p[1] else None,
                    "sources": sorted(coverage.sources),
                }
                for kind, coverage in system.kinds.items()
            },
        }
        for system in _by_size(survey)
    ]
    return {
        "files": survey.files,
        "systems": systems,
        "implausible": tallies(survey.flags),
        "skipped": tallies(survey.skipped),
        "notes": tallies(survey.notes),
        "unreadable": survey.unreadable,
    }
