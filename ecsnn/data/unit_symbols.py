"""The value in SI of a unit as people print it: kg·m⁻³, kJ/kg-K, mPas, °C.

Pint takes half a second to start and reads few of these spellings, so the usual symbols are tabled here
and pint is asked only about the rest. The dimension that the caller expects settles what a spelling leaves
open, such as whether the mK in W/mK is a millikelvin.
"""

from __future__ import annotations

import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ecsnn.errors import InputError
from ecsnn.quantities import Dimension
from ecsnn.text import quoted


class Scale(NamedTuple):
    factor: float
    dimension: Dimension
    offset: float = 0.0


_TEMPERATURE = (0, 0, 0, 1, 0)
_PRESSURE = (1, -1, -2, 0, 0)
_VISCOSITY = (1, -1, -1, 0, 0)
_PSI = 6894.757293168361
_SYMBOLS_BY_DIMENSION: dict[Dimension, dict[str, float]] = {
    (1, 0, 0, 0, 0): {"kg": 1, "g": 1e-3, "mg": 1e-6, "ug": 1e-9, "lb": 0.45359237, "lbm": 0.45359237},
    (0, 1, 0, 0, 0): {"m": 1, "km": 1e3, "dm": 0.1, "cm": 0.01, "mm": 1e-3, "ft": 0.3048},
    (0, 3, 0, 0, 0): {"L": 1e-3, "l": 1e-3, "mL": 1e-6, "ml": 1e-6, "cc": 1e-6},
    (0, 0, 1, 0, 0): {"s": 1, "sec": 1, "h": 3600, "hr": 3600},
    _TEMPERATURE: {"K": 1, "mK": 1e-3, "C": 1, "F": 5 / 9, "R": 5 / 9},
    (0, 0, 0, 0, 1): {"mol": 1, "mole": 1, "kmol": 1e3, "mmol": 1e-3, "lbmol": 453.59237},
    _PRESSURE: {
        **{"Pa": 1, "uPa": 1e-6, "mPa": 1e-3, "hPa": 100, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9},
        **{"bar": 1e5, "bara": 1e5, "mbar": 100, "kbar": 1e8, "atm": 101325, "psi": _PSI, "psia": _PSI},
        **{"Torr": 101325 / 760, "mmHg": 133.322387415},
    },
    (1, 1, -2, 0, 0): {"N": 1, "mN": 1e-3, "dyn": 1e-5, "dyne": 1e-5, "dynes": 1e-5, "kgf": 9.80665},
    (1, 2, -2, 0, 0): {"J": 1, "kJ": 1e3, "MJ": 1e6, "cal": 4.184, "kcal": 4184, "Btu": 1055.05585262},
    (1, 2, -3, 0, 0): {"W": 1, "mW": 1e-3},
    _VISCOSITY: {"P": 0.1, "cP": 1e-3, "mP": 1e-4, "uP": 1e-7},
    (0, 2, -1, 0, 0): {"St": 1e-4, "cSt": 1e-6},
}
_SYMBOLS = {
    symbol: Scale(factor, dimension)
    for dimension, factors in _SYMBOLS_BY_DIMENSION.items()
    for symbol, factor in factors.items()
}
_ZERO_POINTS = {"C": 273.15, "F": 459.67 * 5 / 9}
_REWRITES = tuple(
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"(?:°|˚|\bdeg(?:rees?)?[ ._]?)\s?(?=[CFRK])", ""),
        (r"^o(?=[CF]$)", ""),  # a raised letter o that stood for the degree sign
        (r"\b(?:celsius|centigrade)\b", "C"),
        (r"\bfahrenheit\b", "F"),
        (r"\bkelvins?\b|\bK90\b", "K"),
        (r"\bmm Hg\b", "mmHg"),
        (r"μ|\bmicro-?", "u"),
        (r"[−–‐‑]", "-"),
        (r"\*\*", "^"),
        (r"[{}$]", ""),
        (r"(?<=[A-Z]) ?\((?:ITS-?90|abs\.?|a)\)$", ""),
        (r"[ _]per[ _]", "/"),
        (r"[⁄∕]", "/"),
    )
)
_MULTIPLIER = re.compile(r"(?:10(?:\^|(?=-))|1e)([+-]?\d{1,2})(?!\d)", re.IGNORECASE)
_TERM = re.compile(r"([A-Za-z]+)(?:\^?([+-]?\d)(?!\d))?|(/)|([(\[])|([)\]])|[\s·⋅∙•*×._-]")
_LONGEST_UNIT = 40
_MOST_TERMS = 5


def plain_text(text: str) -> str:
    """Compatibility forms undone, keeping raised digits apart: 10⁶ must not become 106."""
    marked = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text.replace("º", "°"))
    return unicodedata.normalize("NFKC", marked).replace("−", "-")


def scale_of(text: str, dimensions: Sequence[Dimension]) -> Scale | None:
    """The reading of `text` that has one of `dimensions`, or None."""
    return _scale_of(text.strip(), tuple(dimensions)) if len(text) <= _LONGEST_UNIT else None


@functools.lru_cache(maxsize=1024)
def _scale_of(text: str, dimensions: tuple[Dimension, ...]) -> Scale | None:
    plain = plain_text(text)
    for pattern, replacement in _REWRITES:
        plain = pattern.sub(replacement, plain)
    plain = plain.strip()
    if plain.startswith(("(", "[")) and plain.endswith((")", "]")) and not re.search(r"[)\]]", plain[:-1]):
        plain = plain[1:-1].strip()
    if _PRESSURE in dimensions and re.fullmatch(r"(bar|psi|[kM]Pa)[ _(]*g(auge)?\)?", plain, re.IGNORECASE):
        raise InputError(
            f"{quoted(text)} is a gauge pressure; add the ambient pressure and give it as absolute"
        )
    if _PRESSURE in dimensions and plain == "mpa":
        raise InputError("'mpa' could be MPa or mPa, which differ by a factor of 1e9; write one of them")
    multiplier = 1.0
    if power := _MULTIPLIER.match(plain):
        multiplier, plain = 10.0 ** int(power[1]), plain[power.end() :]
    terms = _terms(re.sub(r"^1 ?(?=/)", "", plain))  # as in 1/MPa
    if not terms or len(terms) > _MOST_TERMS:
        return None
    for choice in itertools.product(*(list(_readings(word, power, side)) for word, power, side in terms)):
        scale = _product(list(itertools.chain(*choice)), multiplier)
        # Megapascal seconds are a millipascal seconds typed in capitals, not a viscosity of any fluid.
        if scale.dimension in dimensions and not (scale.dimension == _VISCOSITY and scale.factor >= 1e6):
            if scale.dimension == _TEMPERATURE and multiplier == 1:
                return scale._replace(offset=_ZERO_POINTS.get(plain.upper(), 0.0))
            return scale
    return None


def _terms(text: str) -> list[tuple[str, int, int]] | None:
    """Word, power, and -1 below the line. All that follows a slash is below it, as in J/mol K."""
    terms = []
    outer, below = [1], [False]
    position = 0
    while position < len(text):
        match = _TERM.match(text, position)
        if match is None:
            return None
        position = match.end()
        word, power, slash, opening, closing = match.groups()
        side = -outer[-1] if below[-1] else outer[-1]
        if word:
            terms.append((word, int(power or 1), side))
        elif slash:
            below[-1] = True
        elif opening:
            outer.append(side)
            below.append(False)
        elif closing:
            if len(outer) == 1:
                return None
            outer.pop()
            below.pop()
    return terms if len(outer) == 1 else None


def _readings(word: str, power: int, side: int) -> Iterator[list[tuple[Scale, int]]]:
    """One symbol, then two run together; the exact letter case before any other."""
    # A known symbol is never cut up: cp in kJ/kg is a mistake, not kJ/(K g).
    may_cut = not any(word.lower() == symbol.lower() for symbol in _SYMBOLS) or word in ("mK", "mk", "Kmol")
    for find in (_exact, _any_case):
        for symbol in find(word):
            yield [(symbol, power * side)]
        for cut in range(1, len(word) if may_cut else 1):
            for first, second in itertools.product(find(word[:cut]), find(word[cut:])):
                yield [(first, side), (second, power * side)]


def _exact(word: str) -> list[Scale]:
    return [_SYMBOLS[word]] if word in _SYMBOLS else []


def _any_case(word: str) -> list[Scale]:
    # Mega before milli if the word starts with a capital. Mbar and Mg are real units, left to pint.
    if word in ("Mbar", "Mg", "Mm", "MW", "mJ", "MK", "Mmol"):
        return []
    symbols = [symbol for symbol in _SYMBOLS if symbol.lower() == word.lower()]
    return [_SYMBOLS[symbol] for symbol in sorted(symbols, key=lambda symbol: symbol[0] != word[0])]


def _product(parts: list[tuple[Scale, int]], multiplier: float) -> Scale:
    factor = multiplier * math.prod(float(scale.factor) ** power for scale, power in parts)
    dimension = tuple(sum(scale.dimension[axis] * power for scale, power in parts) for axis in range(5))
    return Scale(float(f"{factor:.15g}"), dimension)  # so that g/cm3 is exactly 1000


def scale_from_pint(text: str, dimensions: Sequence[Dimension]) -> Scale | None:
    """As `scale_of`, for the rare units that are not tabled here."""
    # Pint evaluates arithmetic, so digits get through only as single exponents.
    if len(text) > _LONGEST_UNIT or not re.fullmatch(r"(?:[A-Za-z_](?:\^?-?\d(?![\d^]))?|[ /()])+", text):
        return None
    registry = _registry()
    try:
        unit = registry.Unit(re.sub(r"(?<=[A-Za-z])(-?\d)", r"^\1", text))
        zero, one = (registry.Quantity(value, unit).to_base_units() for value in (0.0, 1.0))
    except Exception:  # pint raises errors of many unrelated types for text that is no unit
        return None
    powers = dict(one.dimensionality)
    axes = ("[mass]", "[length]", "[time]", "[temperature]", "[substance]")
    dimension = tuple(powers.pop(axis, 0) for axis in axes)
    if powers or dimension not in dimensions:
        return None
    return Scale(one.magnitude - zero.magnitude, dimension, zero.magnitude)


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
