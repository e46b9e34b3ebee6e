"""Carries out one planned fit, in this process or on a worker."""

from __future__ import annotations

import dataclasses
import hashlib
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ecsnn.batch.plan import PlannedFit
from ecsnn.data.config import Config, read_config
from ecsnn.data.files import find_files, sha256_of
from ecsnn.errors import EcsnnError, InputError
from ecsnn.fitting.training import train
from ecsnn.runtime.atomic import check_output
from ecsnn.storage.loading import MODEL_SUFFIXES, load

_FINGERPRINT = "batch_fingerprint"


class Result(NamedTuple):
    fit: PlannedFit
    outcome: Literal["fitted", "kept", "failed"]
    notes: tuple[str, ...] = ()  # the fit's warnings, or the cause of its failure
    deviations: tuple[dict[str, Any], ...] = ()  # as `Fit.statistics`


def carry_out(fit: PlannedFit) -> Result:
    """It never raises for a fault of this fit, which must not stop the others."""
    try:
        return _keep_or_train(fit)
    except EcsnnError as error:
        return Result(fit, "failed", (str(error),))
    except Exception as error:
        return Result(fit, "failed", (f"{type(error).__name__}: {error}",))


def model_inputs(fit: PlannedFit) -> list[Path]:
    """The model files that it builds on, which another fit may have to write first."""
    named = (*fit.fluids, fit.from_model, fit.settings.get("base"))
    return [Path(name) for name in named if name and name.lower().endswith(MODEL_SUFFIXES)]


def _keep_or_train(fit: PlannedFit) -> Result:
    config = read_config(fit.config)
    config = dataclasses.replace(config, fit=dataclasses.replace(config.fit, **fit.settings))
    inputs = [*(path for path, _ in find_files(fit.data)), *model_inputs(fit)]
    fingerprint = _fingerprint(fit, config, inputs)
    earlier = _provenance(fit.output)
    if earlier.get(_FINGERPRINT) == fingerprint:
        return Result(fit, "kept", deviations=tuple(earlier.get("deviations", ())))
    if earlier and _FINGERPRINT not in earlier:
        raise InputError(f"{fit.output} is a model from elsewhere; remove it, or give this fit another name")
    check_output(fit.output, inputs)
    # Named by the fingerprint, so that what is resumed is always this very fit.
    checkpoint = fit.output.with_name(f".{fit.name}.{fingerprint[:12]}.checkpoint")
    found = train(
        fit.data,
        list(fit.fluids) or None,
        from_model=fit.from_model,
        config=config,
        checkpoint=checkpoint,
        resume=True,
    )
    marked = found.model._recording(**{_FINGERPRINT: fingerprint})
    marked.save(fit.output)
    checkpoint.unlink(missing_ok=True)
    return Result(fit, "fitted", found.warnings, tuple(marked.provenance.get("deviations", ())))


def _fingerprint(fit: PlannedFit, config: Config, inputs: list[Path]) -> str:
    """Of all that decides the model. It leaves folders out, so that a finished library may be moved."""

    def short(model: str | None) -> str | None:
        return model and Path(model).name

    settings = dataclasses.replace(
        config, path=None, fit=dataclasses.replace(config.fit, base=short(config.fit.base))
    )
    files = [(path.name, sha256_of(path)) for path in inputs]
    described = [*map(short, (*fit.fluids, fit.from_model)), _what_is_set(settings), files]
    return hashlib.sha256(repr(described).encode()).hexdigest()


def _what_is_set(value: Any) -> Any:
    """Without unset fields, so that a setting new to ecsnn does not make old models look stale."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {str(key): _what_is_set(item) for key, item in value.items() if item is not None}
    return value


def _provenance(path: Path) -> dict[str, Any]:
    try:
        return load(path).provenance
    except InputError:  # absent or damaged: either way it has to be fitted
        return {}
