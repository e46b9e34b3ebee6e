"""Saves a fit's progress after each stage, so that an interrupted fit can go on where it stopped."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path
from typing import final

import numpy as np

from ecsnn.errors import InputError
from ecsnn.fitting.optimiser.trainer import Progress
from ecsnn.runtime.atomic import replacing


@final
@dataclasses.dataclass(frozen=True)
class Checkpoint:
    """One file holds every part of a fit (the equation of state, viscosity, ...) under its own name."""

    path: Path
    fingerprint: str  # of the data and the settings

    def _refusal(self, why: str) -> InputError:
        return InputError(f"{self.path}: the checkpoint is {why}; train without resuming")

    def _parts(self) -> dict[str, dict]:
        if not self.path.exists():
            return {}
        try:
            stored = json.loads(self.path.read_text(encoding="utf-8"))
            fingerprint, parts = stored["fingerprint"], dict(stored["parts"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise self._refusal(f"unreadable ({error})") from None
        if fingerprint != self.fingerprint:
            raise self._refusal("of other data or settings")
        return parts

    def load(self, part: str) -> Progress | None:
        if (stored := self._parts().get(part)) is None:
            return None
        stored["memory"] = {name: np.reshape(*entry) for name, entry in stored["memory"].items()}
        stored |= {name: np.array(stored[name]) for name in ("vector", "scales", "shares")}
        return Progress(**stored)

    def save(self, part: str, progress: Progress) -> None:
        memory = {name: (np.ravel(array), np.shape(array)) for name, array in progress.memory.items()}
        parts = self._parts() | {part: vars(progress) | {"memory": memory}}
        stored = {"fingerprint": self.fingerprint, "parts": parts}
        with replacing(self.path) as temporary:
            temporary.write_text(json.dumps(stored, default=lambda array: array.tolist()), encoding="utf-8")

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
