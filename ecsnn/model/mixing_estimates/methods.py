"""The methods that cover a pair, the most trusted first."""

from __future__ import annotations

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


class Method(StrEnum):
    DORTMUND = "modified UNIFAC"
    PPR78 = "E-PPR78"
    PSRK = "PSRK"
    COMPLETED = "modified UNIFAC 2.0"
    POLARITY = "a rough estimate from the formulas"


CITATIONS = {
    Method.DORTMUND: "Gmehling, Li and Schiller (1993), A modified UNIFAC model. 2, Ind. Eng. Chem. Res. 32, 178",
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

    def groups(scheme: Scheme) -> list[Groups]:
        return [groups_of(_known(fluid, "cas"), scheme) for fluid in pair]

    def by_unifac(method: Method) -> Iterator[tuple[Method, Targets]]:
        liquid = Unifac.of(groups(Scheme.DORTMUND), method)
        if liquid and (targets := of_liquids(liquid, binary)):
            yield method, targets

    yield from by_unifac(Method.DORTMUND)
    if rule := cubics.ppr78_rule(groups(Scheme.PPR78), curves):
        yield Method.PPR78, of_cubic(cubics.PENG_ROBINSON, rule, curves)
    if liquid := Unifac.of(groups(Scheme.PSRK), Method.PSRK):
        yield Method.PSRK, of_cubic(cubics.SOAVE, cubics.psrk_rule(liquid), curves)
    yield from by_unifac(Method.COMPLETED)
    k = estimated_interaction(*(_known(fluid, "formula") for fluid in pair))
    yield Method.POLARITY, of_cubic(cubics.PENG_ROBINSON, cubics.van_der_waals_rule(lambda _: k), curves)
