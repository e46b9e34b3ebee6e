"""What the commands say of viscosity and thermal conductivity."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ecsnn.cli.common import say

TRANSPORT = ("viscosity", "conductivity")


def warn_if_estimated(model: Any, shown: Iterable[str]) -> None:
    """`shown` are names of properties, or kinds of measurement."""
    wanted = {name.removeprefix("kinematic_") for name in shown}
    if wanted & set(TRANSPORT):
        from ecsnn.model.transport import estimate_caveat

        if names := [name for name in TRANSPORT if name in wanted and model._is_estimated(name)]:
            say(f"warning: {estimate_caveat(model.name, names)}")


def has_uncertainty(model: Any, name: str) -> bool:
    """False for a transport property that was not fitted; the rest of a table keeps its uncertainties."""
    return name not in TRANSPORT or model._is_fitted(name)
