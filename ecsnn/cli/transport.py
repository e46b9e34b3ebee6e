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
        from ecsnn.model.transport_validity import estimate_caveat, is_estimated

        if names := [name for name in TRANSPORT if name in wanted and is_estimated(model, name)]:
            say(f"warning: {estimate_caveat(model.name, names)}")


def has_uncertainty(model: Any, name: str) -> bool:
    """False for a transport property that was not fitted; the rest of a table keeps its uncertainties."""
    if name not in TRANSPORT:
        return True
    from ecsnn.model.transport_validity import is_fitted

    return is_fitted(model, name)
