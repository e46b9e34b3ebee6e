"""Tells the user, once, of the pairs whose mixing was fitted to no data."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import logging
from collections.abc import Iterator, Sequence

from ecsnn.model.info import Info
from ecsnn.text import printable

_MOST_NAMED = 3  # a natural gas has dozens of pairs, and the notice is one line
_told: set[frozenset[str]] = set()
_is_muted = contextvars.ContextVar("is_muted", default=False)


@functools.lru_cache(maxsize=256)  # every call asks, and a provenance takes long to parse
def predicted_pairs(info: Info) -> tuple[str, ...]:
    return tuple(info.provenance.get("predicted_pairs", ()))


def prediction_caveat(pairs: Sequence[str]) -> str:
    more = f" and {len(pairs) - _MOST_NAMED} more" if len(pairs) > _MOST_NAMED else ""
    return f"no data were fitted for {', '.join(pairs[:_MOST_NAMED])}{more}: that mixing is a prediction"


def mark_as_told(pairs: Sequence[str]) -> list[str]:
    """Returns those that are news, in whichever order their components are named."""
    news = [pair for pair in pairs if frozenset(pair.split("+")) not in _told]
    _told.update(frozenset(pair.split("+")) for pair in news)
    return news


def tell_once(pairs: Sequence[str]) -> None:
    if not _is_muted.get() and (news := mark_as_told(pairs)):
        logging.getLogger("ecsnn").warning("ecsnn: %s (EXTRAPOLATED)", printable(prediction_caveat(news)))


@contextlib.contextmanager
def without_notice() -> Iterator[None]:
    """For a fit or a report, which has the caveat among its own warnings."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)
