"""The cost of a set of terms: a Student-t loss on measurements, squares on priors."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, NamedTuple, final

import numpy as np
from jaxtyping import Bool, Float

from ecsnn.eos.parameters import Parameters
from ecsnn.fitting.optimiser.rows import Term, deviations, weighted_jacobian
from ecsnn.fitting.optimiser.systematic_errors import SystematicErrors
from ecsnn.runtime.arrays import Array, Scalar
from ecsnn.runtime.threads import in_threads
from ecsnn.runtime.xla import Kernel, transposed_product, where_products_are_quick

DEGREES_OF_FREEDOM = 4.0  # of Student's t: the usual robust choice, whose variance is still finite
_LOST_ROW = 10.0  # added to the last cost of a row that a step leaves without a root; a gross outlier's cost
_PRODUCTS_AT_ONCE = 32  # blocks, so that memory does not hold every block's share of the normal matrix


class Role(Enum):
    DATA = "data"  # robust loss; the scale follows the group's scatter
    PRIOR = "prior"  # squared; the scale maximises the evidence
    CONSTRAINT = "constraint"  # squared, at a fixed scale, and no part of the posterior
    SYSTEMATIC = "systematic error"  # the amplitudes of a data group's shared errors
    GUIDE = "guide"  # what other knowledge expects of a value; robust like data, but no measurement


@final
@dataclasses.dataclass(frozen=True)
class Group:
    """Deviations that share one factor on their uncertainties. Equal bounds fix it."""

    name: str
    role: Role
    start: float = 1.0
    lowest: float = 1.0
    highest: float = 1.0
    freedom: float = DEGREES_OF_FREEDOM  # of the loss on data
    correlated: bool = False  # real measurements, whose neighbouring rows may share their errors
    most_rows: float = np.inf  # independent measurements that the group can amount to
    systematic: int | None = None  # the group that scales the errors which these rows share
    one_sided: bool = False  # only negative deviations count
    doubt: float = 1.0  # a factor on a prior's width in the covariance, though not in the fit


class Iterate(NamedTuple):
    """All terms evaluated at one parameter vector."""

    vector: Float[Array, " parameters"]
    z: list[Float[Array, "rows unknowns"]]  # by block
    residuals: Array  # deviations over their scaled uncertainties; NaN where a row has no root
    slack: Array  # the residuals of one-sided constraints, before positive ones are set to zero


class Linearization(NamedTuple):
    """The Gauss-Newton model around a trial. Residuals and the Jacobian carry the robust weights."""

    root_weights: Array
    blocks: list[Float[Array, "residuals parameters"]]  # of the Jacobian, left on their device
    normal: Float[Array, "parameters parameters"]
    gradient: Float[Array, " parameters"]
    constraints: Float[Array, "slack parameters"]  # the Jacobian of `slack`; violated rows are in `blocks`


@final
class Objective:
    """Terms and a ridge on the parameters, at fixed group scales. `ridge` is each one's prior precision."""

    def __init__(
        self,
        template: Any,
        parameters: Parameters,
        terms: Sequence[Term],
        groups: Sequence[Group],
        scales: Float[Array, " groups"],
        ridge: Float[Array, " parameters"],
        shares: Scalar = 1.0,
    ) -> None:
        self.parameters, self.groups, self.scales, self.ridge = parameters, groups, scales, ridge
        self._template, self._blocks = template, [block for term in terms for block in term.blocks()]
        self.group = np.concatenate([block.group.ravel() for block in self._blocks])
        self.sigma = np.concatenate([block.sigma.ravel() for block in self._blocks]) * scales[self.group]
        self._splits = np.cumsum([block.sigma.size for block in self._blocks])[:-1]
        self._rows = len(self.sigma)  # the amplitudes of systematic errors follow these residuals
        self.systematics = self._add_systematic_errors(groups, scales)
        self._one_sided = np.flatnonzero(np.array([group.one_sided for group in groups])[self.group])
        # However small a group's scatter, a row is no outlier while it is well within its stated uncertainty.
        self.freedom = ([group.freedom for group in groups] / np.sqrt(np.minimum(scales, 1.0)))[self.group]
        self.share = np.broadcast_to(shares, len(groups))[self.group]
        self.measured = self.has_role(Role.DATA)[self.group]
        self.robust = self.has_role(Role.DATA, Role.GUIDE)[self.group]
        self._executables: dict[tuple[Kernel, int], Callable[..., Any]] = {}

    def has_role(self, *roles: Role) -> Bool[Array, " groups"]:
        return np.array([group.role in roles for group in self.groups])

    def _add_systematic_errors(self, groups: Sequence[Group], scales: Array) -> SystematicErrors | None:
        size = max((each.patterns.shape[1] for each in self._blocks if each.patterns is not None), default=0)
        of_group = np.array([-1 if group.systematic is None else group.systematic for group in groups])
        systematic = of_group[self.group]
        present = np.unique(systematic[systematic >= 0])
        if not size or not len(present):
            return None
        patterns = np.zeros((self._rows, size))
        for block, part in zip(self._blocks, np.split(patterns, self._splits), strict=True):
            if block.patterns is not None:
                part[:, : block.patterns.shape[1]] = np.repeat(block.patterns, block.sigma.shape[1], axis=0)
        size = 1 + int(np.flatnonzero(patterns[systematic >= 0].any(axis=0)).max(initial=0))
        patterns = patterns[:, :size] * (scales[systematic] / scales[self.group])[:, None]
        self.group = np.append(self.group, np.repeat(present, size))
        self.sigma = np.append(self.sigma, np.ones(len(present) * size))
        self._splits = np.append(self._splits, self._rows)
        return SystematicErrors(patterns, np.where(systematic >= 0, np.searchsorted(present, systematic), -1))

    def _run(self, kernel: Kernel, index: int, vector: Array, *rest: Array) -> Any:
        if (kernel, index) not in self._executables:
            rows = self._blocks[index].rows
            self._executables[kernel, index] = kernel.holding(
                self._template, vector, rows, *rest, held=(0, 2), parameters=self.parameters
            )
        return self._executables[kernel, index](vector, *rest)

    def start(self, vector: Array) -> Iterate:
        """Rows that have no root here sit this objective out."""
        return self.accept(self.evaluate(vector, [block.z for block in self._blocks]))

    def evaluate(self, vector: Array, z: list[Array]) -> Iterate:
        found = in_threads(lambda index: self._run(deviations, index, vector, z[index]), range(len(z)))
        pairs = zip(self._blocks, found, strict=True)
        values = np.concatenate([block.differenced(values).ravel() for block, (_, values) in pairs])
        solved = [
            np.where(np.isfinite(values).all(axis=1, keepdims=True), np.asarray(new), old)
            for (new, values), old in zip(found, z, strict=True)
        ]
        sigma = self.sigma[: self._rows]
        with np.errstate(invalid="ignore"):
            residuals = np.where(np.isinf(sigma), 0.0, np.where(np.isfinite(values), values, np.nan) / sigma)
        slack = residuals[self._one_sided]
        residuals[self._one_sided] = np.minimum(slack, 0.0)
        if self.systematics:
            weight = self.share[: self._rows] * np.isfinite(sigma)
            residuals = self.systematics.removed(residuals, weight, self.freedom)
        return Iterate(vector, solved, residuals, np.nan_to_num(slack))

    def cost(self, trial: Iterate, last: Iterate) -> float:
        lost, nu = np.isnan(trial.residuals), self.freedom
        squares = np.where(lost, last.residuals, trial.residuals) ** 2
        losses = np.where(self.robust, self.share * (nu + 1) / 2 * np.log1p(squares / nu), squares / 2)
        return float(losses.sum() + _LOST_ROW * lost.sum() + self.ridge @ trial.vector**2 / 2)

    def accept(self, trial: Iterate) -> Iterate:
        """Retires the rows that an accepted step left without a root."""
        self.sigma[np.isnan(trial.residuals)] = np.inf
        return trial._replace(residuals=np.nan_to_num(trial.residuals))

    def linearize(self, trial: Iterate) -> Linearization:
        nu = self.freedom
        roots = np.where(self.robust, np.sqrt(self.share * (nu + 1) / (nu + trial.residuals**2)), 1.0)
        roots = roots * np.isfinite(self.sigma)
        weights = np.split(roots / self.sigma, self._splits)

        def of_block(index: int) -> Array:
            term = self._blocks[index]
            weight = weights[index].reshape(term.sigma.shape)
            jacobian = functools.partial(self._run, weighted_jacobian, index, trial.vector, trial.z[index])
            if term.differences:
                return weight * term.differenced(np.asarray(jacobian(np.ones_like(weight))))
            return where_products_are_quick(jacobian(weight))

        blocks = in_threads(of_block, range(len(self._blocks)))
        constraints = np.empty((0, len(trial.vector)))
        if self.systematics or len(self._one_sided):
            whole, satisfied = np.vstack(blocks), trial.slack[:, None] >= 0
            constraints = whole[self._one_sided] * satisfied
            whole[self._one_sided] *= ~satisfied
            whole = self.systematics.projected(whole, roots) if self.systematics else whole
            blocks = np.split(whole, self._splits)
        normal = np.diag(self.ridge)
        for start in range(0, len(blocks), _PRODUCTS_AT_ONCE):
            some = blocks[start : start + _PRODUCTS_AT_ONCE]
            normal += sum(in_threads(lambda block: transposed_product(block, block), some))
        gradient = self.pull_back(blocks, roots * trial.residuals) + self.ridge * trial.vector
        return Linearization(roots, blocks, normal, gradient, constraints)

    def pull_back(self, blocks: list[Array], residuals: Array) -> Array:
        """J.T @ residuals."""
        pairs = zip(blocks, np.split(residuals, self._splits), strict=True)
        return sum((transposed_product(block, part) for block, part in pairs), np.zeros_like(self.ridge))

    def pieces(self, linear: Linearization) -> list[tuple[slice, Array]]:
        """Each block's place among the residuals, with its Jacobian on the host."""
        places = itertools.starmap(slice, itertools.pairwise([0, *self._splits, len(self.sigma)]))
        return list(zip(places, map(np.asarray, linear.blocks), strict=False))
