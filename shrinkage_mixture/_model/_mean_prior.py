"""A fitted prior of means and variances, and the posteriors that it gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input import LARGEST_DF, Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components, slice_variances
from ._averaged import AveragedPrior
from ._likelihood import Nodes, NormalLikelihood
from ._linear import LinearRule
from ._noise import Noise, sampling


@storable("mean_prior")
@dataclass(frozen=True, eq=False)
class MeanPrior:
    """The average over the accounts of the noise and their candidates, beside the linear rule.

    Each component's posteriors over the draws and nodes are merged into one t, with their mean,
    variance and kurtosis. The posterior of σ² is one inverse gamma.

    Attributes
    ----------
    normal_df
        A t with more degrees of freedom is taken for normal, which is ten times faster.
    least_count
        As in `Noise`, for the linear rule.
    linear, share
        The linear rule, and its weight in the mean of a typical unit. In the variances it has half.
    misfit
        The relative error of the skewness's shifts. It does not average out over the units, so it
        widens every posterior.
    slices
        Into how many slices each component of the variances' prior is cut, for unobserved units.
    """

    accounts: tuple[tuple[Noise, AveragedPrior], ...]
    normal_df: float
    least_count: float
    linear: LinearRule | None = None
    share: float = 0.0
    misfit: float = 0.15
    slices: int = 16

    @property
    def zeros(self) -> list[bool]:
        """Which components are exact zeros. The linear rule is the last."""
        return [zero for _, prior in self.accounts for zero in prior.zeros] + [False]

    @property
    def starts(self) -> Ints:
        """It counts as one draw."""
        return np.array([0, len(self.zeros)])

    @property
    def depth(self) -> int:
        """The number of draws, times the groups of nodes, that are merged into each component."""
        return max(len(x.candidates[0].rows) * (1 + noise.apart) for noise, x in self.accounts)

    @property
    def centre_variance(self) -> float:
        """The variance of the error in the prior's centre."""
        return self.accounts[0][1].centre_variance

    @property
    def skewness(self) -> float:
        """The posterior mean of the noise's skewness."""
        return sum(prior.weight * prior.average("skewness") for _, prior in self.accounts)

    def model(self, summary: Summary, added: Any) -> tuple[Floats, Floats, Floats]:
        """Return the merged components, the mean of σ², and the variance of its logarithm."""
        parts, weights, logs = [], [], []
        for noise, prior in self.accounts:
            for each in prior.posterior(likelihood := noise.likelihood(summary, added)):
                parts.append(each.merged())
                weights.append(each.weight.sum(axis=(0, 1)))
                logs.append(likelihood.nodes.log_noise)
        return np.hstack(parts), *_of_variances(np.vstack(weights), np.vstack(logs))

    def components(self, summary: Summary, added: Any = 0.0) -> Components:
        """Return the posteriors of observed units, whose centres have an ``added`` variance."""
        parts, variance, spread = self.model(summary, added)
        count = sampling(summary, 0.0, self.least_count)[0]
        linear = np.array([0.0 * count, summary.mean, variance])
        if self.linear is not None:
            counted = replace(summary, df=count - 1.0)
            linear = self.linear.mean(counted, added, np.sum(parts[0] * parts[1], axis=0), variance)
            linear[0] *= self.share
            parts[2] += (
                (self.misfit * self.skewness) ** 2 * variance / summary.n / self.linear.count
            )
            step = np.log(self.linear.variance(counted) / variance)
            step = self.linear.limited(step, np.sqrt(spread))
            variance, spread = variance * 0.5 * (1.0 + np.exp(step)), spread + 0.5 * step**2
        # The kurtosis κ is known to about ½ + κ/4, which leaves doubt about the sampling of S².
        noise = self.accounts[0][0]
        spread += 0.5 * (1.0 + 0.5 * noise.kurtosis) * (not noise.moderated) / count
        shape = 1.0 + 1.0 / (spread + 1.0 / LARGEST_DF)
        found = self._students(parts, linear, shape, variance * (shape - 1.0))
        return found._replace(shift=found.shift - summary.mean)

    def unobserved_components(self) -> Components:
        """Return the prior itself, with as many components as a posterior has."""
        weight, shape, rate = self._slices()
        variance, spread = _of_variances(weight[:, None], np.log(rate / (shape - 1.0))[:, None])
        whole = 1.0 + 1.0 / (spread + weight @ (1.0 / shape))
        nodes = weight[:, None], (rate / shape)[:, None]
        return self._prior(*nodes, whole, variance * (whole - 1.0))

    def joint_components(self) -> Components:
        """Return the prior itself, with the links to the variance followed slice by slice."""
        weight, shape, rate = self._slices()
        found = self._prior(np.ones((1, len(weight))), (rate / shape)[None], shape, rate)
        fields = np.broadcast_arrays(weight * found.weight, *found[1:])
        return Components(*(field.reshape(-1, 1) for field in fields))

    def _slices(self) -> tuple[Floats, Floats, Floats]:
        """Cut the likeliest account's prior of σ² into narrow inverse gammas."""
        prior = max(self.accounts, key=lambda account: account[1].weight)[0].variances
        each, shape, rate = slice_variances(prior.shape[:-1, 0], prior.rate[:-1, 0], self.slices)
        return np.exp(prior.log_weight[:-1, 0]).repeat(each) / each, shape, rate

    def _prior(self, weight: Floats, variance: Floats, shape: Floats, rate: Floats) -> Components:
        size, ones = self.accounts[0][1].frame.size, np.ones(variance.shape[1])
        sides = (-1.0) ** np.arange(variance.size).reshape(variance.shape)
        nodes = Nodes(weight, np.log(variance), size.mean + size.std * sides)
        likelihood = NormalLikelihood(nodes, 0.0 * ones, variance)
        parts = [each.merged() for _, prior in self.accounts for each in prior.prior(likelihood)]
        linear = [0.0, 0.0, 1.0]
        if (rule := self.linear) is not None:
            linear = [self.share, rule.centre, rule.between + rule.centre_variance]
        return self._students(np.hstack(parts), np.outer(linear, ones), shape, rate)

    def _students(self, parts: Floats, linear: Floats, shape: Floats, rate: Floats) -> Components:
        """Add the linear rule's component to the model's, and match a t to each."""
        parts[0] *= 1.0 - linear[0]
        normal = np.vstack([linear, 0.0 * linear[0]])
        weight, mean, variance, kurtosis = np.hstack([parts, normal[:, None]])
        df = 4.0 + 6.0 / np.maximum(kurtosis, 1.0 / self.normal_df)
        df[df > self.normal_df] = np.inf
        mean[self.zeros] = variance[self.zeros] = 0.0
        return Components(weight, mean, variance * (1.0 - 2.0 / df), df, shape[None], rate[None])


def _of_variances(weight: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Return the mean of σ², at most that of a lognormal, and the variance of its logarithm."""
    centre = np.sum(weight * logs, axis=0)
    spread = np.sum(weight * (logs - centre) ** 2, axis=0)
    mean = np.sum(weight * np.exp(logs), axis=0)
    return np.exp(np.minimum(np.log(mean), centre + 0.5 * spread)), spread
