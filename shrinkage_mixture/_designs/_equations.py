"""Henderson's equations of the mixed model, in time that is linear in the observations.

The units' levels are eliminated exactly. The other effects come from conjugate gradients, which
are preconditioned by the diagonal, and by an exact solution for the slopes and the smooth parts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, orth, pinvh

from .._runtime import Floats, divide, warn
from ._drift import Smoother, States
from ._limits import PLENTY, TOLERANCE
from ._rows import Rows, summing
from ._terms import Term, design_matrix, unit_averages

# The prior variance of a slope, where both variables have a variance of 1: flat, but proper.
FLAT = 100.0

# The variances of the model's parts by name, with an array for the vectors of a basis.
Variances = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Model:
    """Rows and terms, with what follows from them alone. Periods are the rows' last column."""

    rows: Rows
    terms: list[Term]
    periods: Floats

    @cached_property
    def states(self) -> States:
        """The units' states."""
        return States.of(self.rows, self.periods)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The matrix from the effects to the rows."""
        return design_matrix(self.rows.columns, [term.size for term in self.terms], len(self.rows))

    @cached_property
    def between(self) -> Floats:
        """The basis of the lasting parts' smooth part, whose coefficients have flat priors."""
        return unit_averages(self.rows, self.terms)

    @cached_property
    def coarse(self) -> sparse.csc_array:
        """The directions in which the preconditioner is exact."""
        spans = [orth(np.column_stack([np.ones(term.size), term.basis])) for term in self.terms]
        return sparse.csc_array(block_diag(*spans))

    def split(self, effects: Floats) -> list[Floats]:
        """Cut the effects into those of each term."""
        return np.split(effects, np.cumsum([term.size for term in self.terms], dtype=int))[:-1]


class Prior:
    """A normal distribution whose covariance is ``variance`` times I, plus ``root @ root.T``."""

    def __init__(self, term: Term, variances: Variances) -> None:
        negligible = TOLERANCE**2 * variances.get("noise", 1.0)
        self.variance = {"slope": FLAT, "none": negligible, **variances}[term.name]
        if term.groups:
            self.smooth = np.array([variances[group] for group in term.groups])
        else:
            self.smooth = self.variance + variances.get(f"patterns of {term.name}", 0.0)
        self.root = term.basis * np.sqrt(self.smooth)
        self._vectors, values, _ = np.linalg.svd(self.root, full_matrices=False)
        self._kept = (values**2 / (values**2 + self.variance))[:, None]

    def precision(self, effects: Floats) -> Floats:
        """Multiply by the inverse of the covariance."""
        smooth = self._vectors @ (self._kept * (self._vectors.T @ effects))
        return (effects - smooth) / self.variance

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Draw effects, in columns."""
        independent, smooth = (rng.normal(size=(n, size)) for n in self.root.shape)
        return np.sqrt(self.variance) * independent + self.root @ smooth


class Solution(NamedTuple):
    """Posterior means, with one column for each response.

    They are of the effects, the states' levels, the lasting parts, and those parts' regression.
    """

    effects: Floats
    levels: Floats
    lasting: Floats
    regression: Floats


class Equations:
    """The equations for rows of some precisions, given the variances."""

    def __init__(self, model: Model, precision: Floats, variances: Variances) -> None:
        self.model, self.precision, self.variances = model, precision, variances
        self.priors = [Prior(term, variances) for term in model.terms]
        self.smoother = smoother_for(model.states, precision, variances)
        matrix, states = model.matrix, (model.states.of_row, len(model.states.unit), precision)
        self._to_states, self._cross = summing(*states), summing(*states, matrix).T
        weighted = sparse.csr_array((self._cross.data, matrix.indices, matrix.indptr), matrix.shape)
        self._to_effects = weighted.T
        if len(model.terms) == 1:  # The product is diagonal, and this is several times as fast.
            self._gram = sparse.diags_array(self._to_effects @ matrix.data)
        else:
            self._gram = self._to_effects.tocsr() @ matrix

        between, information = model.between, self.smoother.information
        self._shrinkage = (1.0 / (1.0 + variances["lasting"] * information))[:, None]
        gram = between.T @ (self._shrinkage * information[:, None] * between)
        self._between_covariance = np.linalg.inv(gram + np.eye(len(gram)) / FLAT)

    def sums(self, response: Floats) -> tuple[Floats, Floats]:
        """Return the weighted sums of responses, in columns, for each effect and each state."""
        return self._to_effects @ response, self._to_states @ response

    def solve(self, by_effect: Floats, by_state: Floats) -> Solution:
        """Return the posterior means, from the `sums`."""
        effects = self._conjugate_gradients(by_effect - self._cross @ self._units(by_state)[0])
        return Solution(effects, *self._units(by_state - self._cross.T @ effects))

    def predict(self, effects: Floats, levels: Floats) -> Floats:
        """Return each row's expected response."""
        return self.model.matrix @ effects + levels[self.model.states.of_row]

    def prior_precision(self, effects: Floats) -> Floats:
        """Multiply the effects by the inverse of their prior covariance."""
        parts = zip(self.priors, self.model.split(effects), strict=True)
        return np.vstack([effects[:0], *(prior.precision(part) for prior, part in parts)])

    def simulate(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw effects from the prior, and responses given them, in columns."""
        states, variances, between = self.model.states, self.variances, self.model.between
        effects = np.vstack(
            [np.empty((0, size)), *(prior.draw(size, rng) for prior in self.priors)]
        )
        lasting = between @ rng.normal(0.0, np.sqrt(FLAT), (between.shape[1], size))
        levels = rng.normal(lasting, np.sqrt(variances["lasting"]))[states.unit]
        if "drift" in variances:
            new = variances["drift"] * states.steps(variances["timescale"])[1]
            steps = np.sqrt(new)[:, None] * rng.normal(size=levels.shape)
            levels += states.accumulate(steps, variances["timescale"])
        # Only the noise's variance matters, and random signs are the quickest to draw.
        signs = 2 * rng.integers(2, size=(len(self.precision), size), dtype=np.int8) - 1
        response = signs / np.sqrt(self.precision)[:, None]
        response += self.predict(effects, levels)
        return effects, response

    def _units(self, by_state: Floats) -> tuple[Floats, Floats, Floats]:
        """Solve for the units alone, as if all the effects were 0."""
        score, between = self.smoother.score @ by_state, self.model.between
        regression = self._between_covariance @ (between.T @ (self._shrinkage * score))
        lasting = self._shrinkage * (between @ regression + self.variances["lasting"] * score)
        return self.smoother.levels(by_state, lasting), lasting, regression

    def _multiply(self, effects: Floats) -> Floats:
        """Multiply by the effects' posterior precision."""
        absorbed = self._cross @ self._units(self._cross.T @ effects)[0]
        return self._gram @ effects - absorbed + self.prior_precision(effects)

    @cached_property
    def _preconditioner(self) -> tuple[Floats, Floats]:
        coarse = self.model.coarse
        prior = np.concatenate([np.full(len(p.root), 1.0 / p.variance) for p in self.priors])
        exact = np.hstack([coarse.T @ self._multiply(column.toarray()) for column in _few(coarse)])
        scale = np.outer(*[np.diag(exact) ** -0.5] * 2)
        return (self._gram.diagonal() + prior)[:, None], pinvh(exact * scale) * scale

    def _conjugate_gradients(self, residual: Floats) -> Floats:
        if not self.priors:
            return residual
        (diagonal, inverse), coarse = self._preconditioner, self.model.coarse
        effects, direction, before = np.zeros_like(residual), 0.0, np.zeros(residual.shape[1])
        for _ in range(PLENTY):
            step = residual / diagonal + coarse @ (inverse @ (coarse.T @ residual))
            error = np.einsum("ij,ij->j", residual, step)
            if error.max() < TOLERANCE * np.sqrt(len(residual)):
                return effects
            direction, before = step + divide(error, before) * direction, error
            product = self._multiply(direction)
            length = divide(error, np.einsum("ij,ij->j", direction, product))
            effects += length * direction
            residual = residual - length * product
        warn("The adjustment did not converge. Check adjust_for for columns that repeat others.")
        return effects


def _few(columns: sparse.csc_array) -> list[sparse.csc_array]:
    return [columns[:, start : start + 8] for start in range(0, columns.shape[1], 8)]


def smoother_for(states: States, precision: Floats, variances: Variances) -> Smoother:
    """Return the smoother, which has no drift unless the variances do."""
    return Smoother(states, precision, variances.get("drift", 0.0), variances.get("timescale", 1.0))
