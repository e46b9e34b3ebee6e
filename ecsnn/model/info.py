"""What a model says of itself: its name, and where it came from."""

from __future__ import annotations

import dataclasses
import json
from typing import Any, final


@final
@dataclasses.dataclass(frozen=True)
class Info:
    """Hashable, because it is the static part of a model's pytree."""

    name: str
    provenance_json: str = "{}"

    @classmethod
    def of(cls, name: str, **provenance: Any) -> Info:
        return cls(name, json.dumps(provenance))

    @property
    def provenance(self) -> dict[str, Any]:
        return dict(json.loads(self.provenance_json))

    def adding(self, **provenance: Any) -> Info:
        return Info(self.name, json.dumps(self.provenance | provenance))
