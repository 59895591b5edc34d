"""The one solver of mixed models, in a time that is linear in the rows and the levels.

Henderson's equations are solved in three stages. The units are eliminated exactly, with their
drift. The other groupings' effects come from conjugate gradients, for the response and for each
column of X. What is left of those columns gives β and its covariance, by Cholesky's method.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .._runtime import Floats, divide
from ._drift import Smoother
from ._limits import PLENTY, TINY, TOLERANCE, iterate
from ._model import DRIFT, MixedModel, Variances, Working
from ._propagation import Beliefs
from ._sparse import design_matrix, summing


class Solution:
    """The posterior of a model, given its variances. An earlier one is a good ``start``.

    The response should be of order 1. A row whose noise is infinite only asks for a prediction.

    Attributes
    ----------
    mean, root
        The mean of β, and a matrix R such that RR′ is its covariance.
    effects, effect_variances, slopes
        For each level of each grouping: the mean of its effect, the variance given β, and how fast
        that mean falls as β rises.
    precision, residual
        Each row's weight, and its response less all that the model explains.
    """

    def __init__(
        self, model: MixedModel, working: Working, variances: Variances, start: Any = None
    ) -> None:
        self.model, self.working, self.variances = model, working, variances
        self.precision = precision = model.count / working.variance(variances)
        drift = model.drift(variances, working.relative)
        self._unit_parts = model.unit_variances(variances, working.relative)
        self._unit_prior = sum(self._unit_parts.values(), np.zeros(model.groupings[0].size))
        priors: Any = variances | {model.groupings[0].key: self._unit_prior}
        self.beliefs = Beliefs(model, precision, priors, drift, start and start.beliefs)
        others, states, y = model.groupings[1:], model.states, working.response
        self._smoother = self._inflated = Smoother(states, precision, *drift)
        codes, sizes = [other.codes for other in others], [other.size for other in others]
        self._level_prior = np.repeat([variances[other.key] for other in others], sizes)[:, None]
        self._to_states = summing(states.of_row, len(states.unit), precision)
        self._z = design_matrix(codes, sizes, np.ones(len(y)))
        if others:
            self._inflated = Smoother(states, precision * self.beliefs.kept, *drift)
            self._cross = self._to_states @ self._z
            self._gram = design_matrix(codes, sizes, precision).T @ self._z
        self.effect_variances = np.hstack([self._of_units(self._inflated), *self.beliefs.level])

        width = len(model.keys) + 1
        self._solved = solved = start._solved.copy() if start else np.zeros((sum(sizes), width))
        for block in model.blocks(width) if others else ():
            solved[:, block] = self._levels(model.columns(block, y), solved[:, block])
        parts = (self._products(model.columns(b, y), solved[:, b]) for b in model.blocks(width))
        gram, lasting = map(np.hstack, zip(*parts, strict=True))
        self._prior = np.array([variances.get(key, 1.0 / TINY) for key in model.keys])
        ridge = np.diag(1.0 / self._prior + TINY * np.abs(np.diag(gram)))
        self.root = solve_triangular(cholesky(gram[:, :-1] + ridge), np.eye(width - 1))
        self.mean = self.root @ (self.root.T @ gram[:, -1])
        solved, to_residual = np.vstack([lasting, solved]), np.append(-self.mean, 1.0)
        self.slopes, self.effects = solved[:, :-1], solved @ to_residual
        left = (y - model.times(self.mean))[:, None], self._solved @ to_residual[:, None]
        self.residual = self._residuals(*left)[0][:, 0]

    def project(self, values: Floats) -> Floats:
        """Return the inverse of the response's covariance, times each column of values."""
        effects = self._levels(values, np.zeros((len(self._solved), values.shape[1])))
        mean = self.root @ (self.root.T @ self._products(values, effects)[0])
        left = values - self.model.times(mean), effects - self._solved[:, :-1] @ mean
        return self.precision[:, None] * self._residuals(*left)[0]

    @cached_property
    def fitted_variance(self) -> Floats:
        """The posterior variance of all that the model explains of each row."""
        smoother, states, kept = self._inflated, self.model.states, self.beliefs.kept
        lasting = smoother.lasting_share**2 * self.effect_variances[states.unit]
        pairs = zip(self.model.pairs, self.beliefs.left_out, strict=True)
        of_levels = sum(variance[pair.of_row] for pair, variance in pairs)
        of_states = (smoother.variance + lasting)[states.of_row]
        return kept * (kept * of_states + of_levels) + self._from_slopes[0]

    @cached_property
    def held_out(self) -> tuple[Floats, Floats]:
        """The mean and the variance of what the model explains of each row, given the others."""
        rest = np.maximum(1.0 - self.fitted_variance * self.precision, TINY)
        return self.working.response - self.residual / rest, self.fitted_variance / rest

    def derivatives(self, keys: list[Hashable]) -> tuple[Floats, Floats, Floats]:
        """Return quadratic forms, their expectations and their average information.

        The likelihood's gradient in the log variances is half the forms less their expectations.
        """
        model, variances, weighted = self.model, self.variances, self.precision * self.residual
        expected: Any = Counter({key: -value for key, value in self._from_slopes[1].items()})
        variates, learned = dict[Any, Floats](), 1.0 - np.sum(self.root**2, axis=1) / self._prior
        in_key = np.array([[own == key for key in keys] for own in model.keys])
        key: Any
        for key, part in self.working.parts.items():
            share = variances.get(key, 0.0) * part * self.precision / model.count
            variates[key] = share * self.residual
            expected[key] += share @ (model.count - self.precision * self.fitted_variance)
        for key, codes, _, product in self._covariances(weighted[:, None]):
            variates[key] = product[codes, 0]
        for (key, _, _), part in zip(model.groupings[1:], self.beliefs.level, strict=True):
            expected[key] += np.sum(1.0 - part / variances[key])
        told = self._inflated.information / (1.0 + self._unit_prior * self._inflated.information)
        expected.update({key: part @ told for key, part in self._unit_parts.items()})
        for key, drift in self._nearby_drifts():
            near = Smoother(model.states, self.precision * self.beliefs.kept, *drift)
            rise = self._log_determinant(near) - self._log_determinant(self._inflated)
            expected[key] += rise / TOLERANCE
        stacked = model.times(self.mean[:, None] * in_key)
        stacked += np.transpose([variates.get(key, 0.0 * weighted) for key in keys])
        traces = learned @ in_key + [expected[key] for key in keys]
        return weighted @ stacked, traces, 0.5 * stacked.T @ self.project(stacked)

    @cached_property
    def _from_slopes(self) -> tuple[Floats, Any]:
        """What the errors of β add to each row's variance, and take from each key's trace."""
        of_rows, traces = np.zeros(len(self.residual)), Counter[Hashable]()
        for block in self.model.blocks(len(self.root)):
            root = self.root[:, block]
            errors = self._residuals(self.model.times(root), self._solved[:, :-1] @ root)[0]
            of_rows += np.einsum("ij,ij->i", errors, errors)
            for key, _, sums, product in self._covariances(self.precision[:, None] * errors):
                traces[key] += np.vdot(sums, product)
        return of_rows, traces

    def _covariances(self, weighted: Floats) -> Iterator[tuple[Any, Any, Floats, Floats]]:
        """Yield each key, the codes of its effects, and weighted columns summed by those.

        Last come the sums times the derivative of the effects' covariance by the log parameter.
        """
        model, variances, states = self.model, self.variances, self.model.states
        for j, (key, codes, size) in enumerate(model.groupings if self._unit_parts else ()):
            sums = summing(codes, size) @ weighted
            for name, part in ({key: variances[key]} if j else self._unit_parts).items():
                yield name, codes, sums, np.reshape(part, (-1, 1)) * sums
        if "drift" in variances:
            sums = summing(states.of_row, len(states.unit)) @ weighted
            here = states.covariance(sums, *model.drift(variances, self.working.relative))
            for key, drift in self._nearby_drifts():
                yield key, states.of_row, sums, (states.covariance(sums, *drift) - here) / TOLERANCE

    def _nearby_drifts(self) -> Iterator[tuple[str, tuple[Floats, float]]]:
        """Raise each parameter of the drift a little in turn, for derivatives by differences."""
        for key in (key for key in DRIFT if key in self.variances):
            nearby = self.variances | {key: self.variances[key] * (1.0 + TOLERANCE)}
            yield key, self.model.drift(nearby, self.working.relative)

    def _of_units(self, smoother: Smoother) -> Floats:
        return self._unit_prior / (1.0 + self._unit_prior * smoother.information)

    def _log_determinant(self, smoother: Smoother) -> float:
        return smoother.log_determinant + np.log1p(self._unit_prior * smoother.information).sum()

    def _units(self, sums: Floats) -> tuple[Floats, Floats]:
        """Return the states' levels and the lasting parts, as if there were no other effects."""
        lasting = self._of_units(self._smoother)[:, None] * (self._smoother.score @ sums)
        return self._smoother.levels(sums, lasting), lasting

    def _residuals(self, values: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """Take the other groupings' effects and then the units' out of some columns."""
        values = self._z @ -effects + values if len(effects) else values.copy()
        levels, lasting = self._units(self._to_states @ values)
        values -= levels[self.model.states.of_row]
        return values, lasting

    def _products(self, values: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """Return X′V⁻¹ times some columns, where V is the covariance given β, and lasting parts.

        The last term cancels the error that the conjugate gradients leave, to first order.
        """
        weighted, lasting = self._residuals(values, effects)
        weighted *= self.precision[:, None]
        unsolved = self._z.T @ weighted - effects / self._level_prior if len(effects) else effects
        return self.model.transposed(weighted) - self._solved[:, :-1].T @ unsolved, lasting

    def _levels(self, values: Floats, effects: Floats) -> Floats:
        """Improve the other groupings' effects on some columns, by conjugate gradients."""
        if not len(effects):
            return effects
        left = self._z.T @ (self.precision[:, None] * self._residuals(values, effects)[0])
        left -= effects / self._level_prior
        diagonal = self.effect_variances[-len(effects) :, None]
        direction, before = np.zeros_like(left), np.zeros(left.shape[1])
        for _ in iterate("The effects", PLENTY):
            step = diagonal * left
            error = np.einsum("ij,ij->j", left, step)
            if error.max() < TOLERANCE * np.sqrt(len(left)):
                break
            direction, before = step + divide(error, before) * direction, error
            product = self._gram @ direction + direction / self._level_prior
            product -= self._cross.T @ self._units(self._cross @ direction)[0]
            length = divide(error, np.einsum("ij,ij->j", direction, product))
            effects, left = effects + length * direction, left - length * product
        return effects
