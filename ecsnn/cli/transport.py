"""What the commands say of viscosity, thermal conductivity and surface tension."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ecsnn.cli.common import say

if TYPE_CHECKING:
    from ecsnn.model.mixture import Model

TRANSPORT = ("viscosity", "conductivity")
SURFACE_TENSION = "surface_tension"


def warn_if_estimated(model: Model, shown: Iterable[str]) -> None:
    """`shown` are names of properties, or kinds of measurement."""
    wanted = {name.removeprefix("kinematic_") for name in shown}
    if names := [name for name in TRANSPORT if name in wanted and model._is_estimated(name)]:
        from ecsnn.model.transport import estimate_caveat

        say(f"warning: {estimate_caveat(model.name, names)}")
    if SURFACE_TENSION in wanted:
        from ecsnn.model.surface_tension import caveat, is_estimated

        if is_estimated(model):
            say(f"warning: {caveat(model)}")
