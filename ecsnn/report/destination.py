"""Checks the name of a report, without the cost of importing what draws it."""

from __future__ import annotations

import os
from collections.abc import Iterable

from ecsnn.errors import InputError
from ecsnn.runtime.atomic import PathLike, check_output


def check_report(
    path: PathLike, inputs: Iterable[PathLike] = (), model_output: PathLike | None = None
) -> None:
    """Raises now what writing the report would raise after a long fit."""
    if model_output is not None and os.path.realpath(path) == os.path.realpath(model_output):
        raise InputError(f"cannot write both the model and the report to {path}")
    check_output(path, inputs)
    if not os.fspath(path).lower().endswith((".html", ".htm")):
        raise InputError(f"cannot write the report {path}: it is a web page, so its name must end in .html")
