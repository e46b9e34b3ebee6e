"""Reads the TOML file that lists many fits (docs/many-fits.md)."""

# `setting` makes a dataclasses.field, which the linter cannot know.
# ruff: noqa: RUF009
from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ecsnn.data import config_values as values
from ecsnn.data import limits
from ecsnn.data.config import FitConfig, parse_toml
from ecsnn.data.config_values import setting
from ecsnn.data.decoding import read_text
from ecsnn.errors import InputError
from ecsnn.storage.loading import MODEL_SUFFIXES
from ecsnn.text import quoted

_MOST_FITS = 10_000
_FILE_NAME = r"\w[\w ()+,.-]{0,99}"
# Whatever a config's [fit] table takes, a fit's own table takes too.
_SETTINGS = {field.name for field in dataclasses.fields(FitConfig)}


class PlannedFit(NamedTuple):
    """Its paths are absolute, so that it means the same on every worker."""

    family: str  # shared by the members of an ensemble and the folds of a cross-validation
    output: Path
    data: tuple[Path, ...]
    fluids: tuple[str, ...]
    from_model: str | None
    config: Path | None
    settings: dict[str, Any]  # fields of `FitConfig`, which override the config's

    @property
    def name(self) -> str:
        return self.output.stem


@dataclasses.dataclass(frozen=True)
class _Entry:
    name: str | None = setting(values.matching(re.compile(_FILE_NAME), "a name that suits a file"))
    data: tuple[str, ...] = setting(values.texts, ())
    fluid: tuple[str, ...] = setting(values.texts, ())
    from_model: str | None = setting(values.text)
    config: str | None = setting(values.text)
    ensemble: int | None = setting(values.integer(2, 1000))
    folds: int | None = setting(values.integer(2, 100))


def _tables(value: Any) -> list[dict[str, Any]]:
    if not isinstance(value, list):
        raise InputError("each fit is a table headed [[fit]], with double brackets")
    return [_table(each) for each in value]


_table = values.table_of(lambda value: value)


@dataclasses.dataclass(frozen=True)
class _Document:
    defaults: dict[str, Any] | None = setting(_table)
    fit: list[dict[str, Any]] | None = setting(_tables)


def read_plan(path: Path, output_folder: Path) -> list[PlannedFit]:
    """Paths in the file are relative to it."""
    text, fits = read_text(path, limits.CONFIG_BYTES), dict[str, PlannedFit]()
    place = str(path)
    try:
        document = values.record(_Document, parse_toml(text))
        if not document.fit:
            raise InputError("it lists no fit; each is a table headed [[fit]]")
        place = f"{path}: defaults"
        _split(document.defaults or {})
        for number, table in enumerate(document.fit, 1):
            place = f"{path}: fit {number}"
            entry, settings = _split((document.defaults or {}) | table)
            for fit in _expanded(entry, settings, path.absolute().parent, output_folder.absolute()):
                # Some file systems do not tell capitals apart.
                if fits.setdefault(fit.name.casefold(), fit) is not fit:
                    raise InputError(f"an earlier fit is called {quoted(fit.name)} too; give this one a name")
            limits.check(len(fits), _MOST_FITS, "fits", "the file")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return list(fits.values())


def _split(table: dict[str, Any]) -> tuple[_Entry, dict[str, Any]]:
    given = {key: value for key, value in table.items() if key in _SETTINGS}
    checked = values.record(FitConfig, given)
    entry = values.record(_Entry, {key: value for key, value in table.items() if key not in given})
    return entry, {key: getattr(checked, key) for key in given}


def _expanded(entry: _Entry, settings: dict[str, Any], folder: Path, outputs: Path) -> Iterator[PlannedFit]:
    def located(model: str) -> str:
        return os.path.normpath(folder / model) if model.lower().endswith(MODEL_SUFFIXES) else model

    if not entry.data or not (entry.fluid or entry.from_model):
        raise InputError("it needs data and a fluid")
    if entry.folds and (settings.get("holdout") or settings.get("fold")):
        raise InputError("folds withholds data by itself, and cannot go with holdout or fold")
    family = entry.name or "+".join(entry.fluid)
    if not re.fullmatch(_FILE_NAME, family):
        raise InputError(f"it needs a name, since {quoted(family)} does not suit a file")
    if "base" in settings:
        settings = settings | {"base": located(settings["base"])}
    first = settings.get("seed", 0)
    seeds = {f"-seed{seed}": {"seed": seed} for seed in range(first, first + (entry.ensemble or 0))}
    folds = {f"-fold{k + 1}": {"fold": (k + 1, entry.folds), "holdout": 0.0} for k in range(entry.folds or 0)}
    for member, seed in (seeds or {"": {}}).items():
        for part, fold in (folds or {"": {}}).items():
            yield PlannedFit(
                family,
                outputs / f"{family}{member}{part}.h5",
                tuple(folder / each for each in entry.data),
                tuple(map(located, entry.fluid)),
                entry.from_model and located(entry.from_model),
                folder / entry.config if entry.config else None,
                settings | seed | fold,
            )
