"""The methods that cover a pair, the most trusted first."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from enum import StrEnum

from ecsnn.data.compounds.spelling import atoms_of
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixing_estimates import cubics
from ecsnn.model.mixing_estimates.binary import Binary
from ecsnn.model.mixing_estimates.groups import Groups, Scheme, groups_of
from ecsnn.model.mixing_estimates.polarity import estimated_interaction
from ecsnn.model.mixing_estimates.targets import Targets, of_cubic, of_liquids
from ecsnn.model.mixing_estimates.unifac import Unifac

_GAS = 450.0  # K; a fluid with a lower Tc is used under pressure, where an activity model ends too soon
# Common solvents that UNIFAC wrongly separates from water, and the temperature in K up to which they mix.
_MISCIBLE_BELOW: dict[frozenset[str | None], float] = {
    frozenset(("7732-18-5", "109-99-9")): 345.0,  # tetrahydrofuran, whose closed gap starts there
    frozenset(("7732-18-5", "75-65-0")): math.inf,  # tert-butanol
}


class Method(StrEnum):
    DORTMUND = "modified UNIFAC"
    PPR78 = "E-PPR78"
    PSRK = "PSRK"
    COMPLETED = "modified UNIFAC 2.0"
    POLARITY = "a rough estimate from the formulas"


CITATIONS = {
    Method.DORTMUND: "Gmehling, Li and Schiller (1993), Ind. Eng. Chem. Res. 32, 178",
    Method.PPR78: "Jaubert and Mutelet (2004), Fluid Phase Equilib. 224, 285, with its extensions (E-PPR78)",
    Method.PSRK: "Holderbaum and Gmehling (1991), PSRK, Fluid Phase Equilib. 70, 251, with its extensions",
    Method.COMPLETED: "Hayer, Hasse and Jirasek, Modified UNIFAC 2.0: a group-contribution method completed "
    "with machine learning",
}


def _known(fluid: Fluid, key: str) -> str | None:
    return fluid.provenance.get("compound", {}).get(key)


def candidates(pair: Sequence[Fluid], binary: Binary) -> Iterator[tuple[Method, Targets]]:
    """`pair` has the lighter fluid first. Each method is only worked out when it is asked for."""
    curves = [fluid.equation.curve for fluid in pair]
    formulas = [_known(fluid, "formula") for fluid in pair]

    def groups(scheme: Scheme) -> list[Groups]:
        return [groups_of(_known(fluid, "cas"), scheme) for fluid in pair]

    def targets_of(method: Method) -> Targets | None:
        if method is Method.POLARITY:
            k = estimated_interaction(*formulas)
            return of_cubic(cubics.PENG_ROBINSON, cubics.van_der_waals_rule(lambda _: k), curves)
        if method is Method.PPR78:
            rule = cubics.ppr78_rule(groups(Scheme.PPR78), curves)
            return of_cubic(cubics.PENG_ROBINSON, rule, curves) if rule else None
        if method is Method.PSRK:
            liquid = Unifac.of(groups(Scheme.PSRK), method)
            return of_cubic(cubics.SOAVE, cubics.psrk_rule(liquid), curves) if liquid else None
        liquid = Unifac.of(groups(Scheme.DORTMUND), method)
        both = frozenset(_known(fluid, "cas") for fluid in pair)
        return of_liquids(liquid, binary, _MISCIBLE_BELOW.get(both, 0.0)) if liquid else None

    for method in _by_trust([atoms_of(formula or "") for formula in formulas], float(curves[0].Tc)):
        if targets := targets_of(method):
            yield method, targets


def _by_trust(atoms: Sequence[Counter[str]], lower_Tc: float) -> list[Method]:
    # No method has groups for the polarity that hydrogen has beside fluorine.
    if any(own["H"] and own["F"] and not (own["O"] or own["Cl"]) for own in atoms):
        return [Method.POLARITY]
    # With one k_ij, E-PPR78 misses the solubility of gases in water by orders of magnitude.
    first = [] if atoms_of("H2O") in atoms else [Method.PPR78]
    # Too few data of fluorine stand behind the completed table.
    liquids = [Method.DORTMUND] if any(own["F"] for own in atoms) else [Method.DORTMUND, Method.COMPLETED]
    middle = [Method.PSRK, *liquids] if lower_Tc < _GAS else [*liquids, Method.PSRK]
    return [*first, *middle, Method.POLARITY]
