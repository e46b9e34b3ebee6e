"""What the commands do differently for a mixture."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecsnn.cli.common import model_files, say
from ecsnn.cli.transport import warn_if_estimated
from ecsnn.errors import InputError
from ecsnn.text import quoted

if TYPE_CHECKING:
    from ecsnn.model.mixture import Mixture, Model
    from ecsnn.properties.state import State

_FRACTIONS = re.compile(r"\s*(x|x_mass)\s*(?:\((.+)\))?\s*=(.*)", re.IGNORECASE)


def warn_if_predicted(model: Model) -> None:
    """In place of the notice that the model itself would log."""
    from ecsnn.model.predictions import mark_as_told, prediction_caveat

    if pairs := model.predicted_pairs:
        mark_as_told(pairs)
        say(f"warning: {prediction_caveat(pairs)}")


def is_predicted(model: Model, state: State) -> bool:
    """Whether this one state holds both components of a pair without data."""
    if not model.predicted_pairs:
        return False
    present = state.x > 0
    return bool((model.validity.T_min[present][:, present] == 0).any())


def take_fractions(words: list[str], model: Model) -> tuple[list[str], dict[str, list[float]]]:
    """The other words, and the composition in `x=0.4,0.6` or `x_mass(R32)=0.4`. One may be left out."""
    from ecsnn.data.compounds import same_fluid

    matches = [match for word in words if (match := _FRACTIONS.fullmatch(word))]
    if not matches:
        return words, {}
    names = model.names
    if len(names) == 1:
        raise InputError(f"{model.name} is a pure fluid, and takes no composition")
    keyword = matches[0][1].lower()
    if any(match[1].lower() != keyword for match in matches):
        raise InputError("give the composition as either x or x_mass")
    given: dict[int, float] = {}
    for match in matches:
        try:
            numbers = [float(part) for part in match[3].strip("[] ").split(",")]
        except ValueError:
            raise InputError(f"{quoted(match[0])}: write fractions such as {keyword}=0.4,0.6") from None
        places = [i for i, name in enumerate(names) if not match[2] or same_fluid(name, match[2])]
        if len(numbers) > len(places) or set(places[: len(numbers)]) & set(given):
            raise InputError(f"{quoted(match[0])}: give one fraction each of {', '.join(names)}")
        given |= zip(places, numbers, strict=False)
    if len(given) < len(names) - 1:
        raise InputError(f"{keyword} needs the fractions of {', '.join(names)}; one may be left out")
    fractions = [given.get(i, 1 - sum(given.values())) for i in range(len(names))]
    return [word for word in words if not _FRACTIONS.fullmatch(word)], {keyword: fractions}


def composition_ranges(mixture: Mixture) -> dict[str, Any]:
    """For each pair with data, the ranges that they cover of its first component's share."""
    validity, names = mixture.validity, mixture.names
    if validity.x_ranges is None:
        return {}
    return {
        f"x({names[i]}) in {names[i]}+{names[j]}": [
            f"{low:.2f}-{high:.2f}" for low, high in dict.fromkeys(map(tuple, validity.x_ranges[i, j]))
        ]
        for i, j in itertools.combinations(range(len(names)), 2)
        if validity.T_min[i, j] > 0
    }


def sample_mixture(
    model: str,
    output: Path,
    ranges: tuple[str | None, str | None],
    sizes: tuple[int, int, int],
    kinds: list[str],
    noise: float,
    seed: int,
) -> None:
    """`model` is a mixture's, or "coolprop:A+B". `ranges` are those of T and p, as typed."""
    import numpy as np

    import ecsnn
    from ecsnn.data.measurements import Kind, Measurements
    from ecsnn.data.tables.writing import write_table
    from ecsnn.data.units import parse_range
    from ecsnn.fitting.mixture import sampling
    from ecsnn.fitting.mixture.validation import compositions
    from ecsnn.fitting.sampling import with_noise
    from ecsnn.fitting.surface_tension.placement import sample_surface_tension

    kinds = [Kind.EQUILIBRIUM.value if name == Kind.VAPOR_PRESSURE else name for name in kinds]
    of_coolprop = model.lower().startswith(sampling.COOLPROP_PREFIX)
    known = (*sampling.SAMPLED_KINDS, *([] if of_coolprop else [Kind.SURFACE_TENSION]))
    if unknown := [name for name in kinds if name not in known]:
        raise InputError(f"cannot sample {unknown[0]!r} of a mixture; choose from {', '.join(known)}")
    source: sampling.Source
    if of_coolprop:
        source = sampling.CoolPropSource(model[len(sampling.COOLPROP_PREFIX) :])
    else:
        loaded = ecsnn.load(model)
        assert isinstance(loaded, ecsnn.Mixture)
        source = sampling.ModelSource(loaded)
        warn_if_predicted(loaded)
        warn_if_estimated(loaded, kinds)
    T_min, T_max, p_max = source.valid
    T = parse_range(ranges[0], "T") if ranges[0] else (T_min, T_max)
    p = parse_range(ranges[1], "p") if ranges[1] else (min(8e4, p_max / sizes[0]), p_max)
    others = [Kind(name) for name in kinds if name != Kind.SURFACE_TENSION]
    parts = [sampling.sample_grid(source, others, T, p, sizes)] if others else []
    if Kind.SURFACE_TENSION in kinds:
        assert isinstance(source, sampling.ModelSource)
        x = (
            np.array([source.composition])
            if source.composition
            else compositions(len(source.names), sizes[2])
        )
        parts.append(sample_surface_tension(source.model, *sampling.crossed(x, np.linspace(*T, sizes[1]))))
    rows = Measurements.join(parts)
    valid = f"valid from {T_min:.5g} to {T_max:.5g} K, up to {p_max / 1e6:.4g} MPa"
    if not len(rows):
        raise InputError(f"{source.label} has no state in that range; it is {valid}")
    if beyond := int(((T_min > rows.T) | (T_max < rows.T) | (rows.p > p_max)).sum()):
        say(f"warning: {beyond} values are extrapolated: {source.label} is {valid}")
    if noise:
        rows = with_noise(rows, noise / 100, np.random.default_rng(seed))
    comments = [f"Generated by ecsnn from {source.label} with {noise:g} % noise. Not measurements."]
    write_table(rows, source.molar_masses, output, comments, model_files(model))
    say(f"Wrote {len(rows)} values to {output}")
