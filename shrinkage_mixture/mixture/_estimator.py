"""The scikit-learn estimator for the mixture."""

from dataclasses import field
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_scalar

from .._base import check_option, init_from_fields
from .._bayesian import BayesianShrinker, Notes
from .._input import Summary
from .._runtime import Floats, Ints, Seed, as_generator, warn
from ..posterior import Posterior, ScaledPrior, Scaling, grand_scaling, robust_scaling
from ._diagnostics import caution_about_chains, diagnose
from ._fitted import MixtureDraws, outlier_components
from ._misfit import caution_about_noise
from ._model import WEIGHT, adaptive_model
from ._nig_prior import NIGPrior
from ._schedule import choose_schedule, thin_for_units
from ._units import hidden_by_rounding, make_bins

# Past these limits the kept draws alone would take 4 GB, or a chain many hours.
_MAX_K, _MAX_SIZE = 10**5, 10**8
# The report counts the components that have this much weight.
_NOTABLE_WEIGHT = 0.01


@init_from_fields
class NIGMixtureShrinker(BayesianShrinker):
    """Shrink means and variances under a mixture of normal-inverse-gamma priors.

    This is Sinha and Hart's model. Each unit's (μ, σ²) comes from one of ``k`` components,
    which say σ² ~ IG(α, β) and μ | σ² ~ N(m, σ²/λ). The components and their weights are
    learned from all units by MCMC, and each unit is shrunk toward the units it resembles.

    Parameters
    ----------
    k : int, default=10
        The largest number of components, up to 100,000. Spare ones get next to no weight.
    gamma : float, default=0.1
        The weights are Dirichlet(γ/k, …, γ/k). A larger γ favours more components.
    prior : {"adaptive", "paper"} or NIGPrior, default="adaptive"
        The prior on the components. "adaptive" allows any strength of shrinkage, and is
        robust to outlying units. "paper" is ``NIGPrior()``.
    sampler : {"collapsed", "gibbs"}, default="collapsed"
        Both have the same target. "gibbs" is the paper's algorithm, and mixes far more slowly.
    n_chains : int, default=4
        The number of chains.
    n_warmup : int or "auto", default="auto"
        The sweeps that each chain discards, up to 10⁸.
    n_draws : int or "auto", default="auto"
        The draws that each chain keeps. A number keeps consecutive sweeps; "auto" runs
        several sweeps for each draw. ``n_chains * n_draws * k`` may be at most 10⁸, for which
        the draws take 4 GB.
    approximate : bool, default=True
        With over 2,000 units, fit the collapsed sampler to weighted bins of units. Also
        apply only as many of the draws to the units as their number calls for.
    known_variance : float, array-like of shape (n_units,) or Series, default=None
        The variance of one observation, if it is known. One row is then enough.
    transform_to : {"standardized", "centered", "shrunk"}, default="standardized"
        What `transform` returns: ``(X - mean_) / scale_``, ``X - mean_``, or
        ``X - sample_mean_ + mean_``.
    n_jobs : int, default=None
        The number of chains to run at once, through joblib. It does not change the result.
    random_state : int, RandomState, Generator or None, default=None
        Pass an integer for the same result at every fit.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    mean_, var_ : ndarray of shape (n_units,)
        The posterior means of each unit's mean, and of the variance of one observation.
    scale_ : ndarray of shape (n_units,)
        The root of ``var_``, with 1 in place of 0.
    sample_mean_, sample_var_, n_samples_seen_ : ndarray of shape (n_units,)
        The statistics before shrinkage.
    posterior_ : Posterior
        Intervals, tail probabilities and draws for every unit.
    prior_ : LearnedPrior
        The learned density of (mean, variance): ``pdf``, ``mean_pdf``, ``variance_pdf`` and
        ``sample``.
    weights_ : ndarray of shape (k,)
        The components' weights, sorted in each draw with the largest first, then averaged.
    unit_labels_ : ndarray of shape (n_units,)
        Each unit's most likely component in the best draw by BIC; 0 is the heaviest.
    rhat_, ess_ : ndarray of shape (n_units,)
        The split R-hat and effective number of draws of each unit's conditional mean.
    log_likelihood_ : ndarray of shape (n_chains, n_draws)
        The trace of the log likelihood, up to a constant.
    weight_draws_ : ndarray of shape (n_chains, n_draws, k)
        The trace of the sorted weights.
    unit_names_ : ndarray of shape (n_units,) or None
        The units' labels, of any type.
    n_features_in_ : int
        The number of units.
    feature_names_in_ : ndarray of shape (n_units,)
        The units' names, if all are strings.

    See Also
    --------
    StackedShrinker : The default estimator, which needs no sampler and allows for skewed noise.

    Notes
    -----
    A fit gives scikit-learn's ``ConvergenceWarning`` if the chains disagree, and a ``UserWarning``
    if the noise is skewed or the variances repeat the estimates. Each says what to change.

    References
    ----------
    Sinha, S. and Hart, J. D. Estimating the mean and variance of a high-dimensional normal
    distribution using a mixture prior. https://arxiv.org/abs/1811.06601

    Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021).
    Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
    MCMC. *Bayesian Analysis* 16, 667–718.

    Examples
    --------
    >>> import numpy as np
    >>> from shrinkage_mixture import NIGMixtureShrinker
    >>> from shrinkage_mixture.datasets import make_example
    >>> example = make_example(11, n_units=300, random_state=0)
    >>> fit = NIGMixtureShrinker(random_state=0).fit(example.data)
    >>> error = np.mean((fit.mean_ - example.mean) ** 2)
    >>> bool(error < 0.8 * np.mean((fit.sample_mean_ - example.mean) ** 2))
    True
    """

    k: int = field(default=10, kw_only=False)
    gamma: float = field(default=0.1, kw_only=False)
    prior: str | NIGPrior = "adaptive"
    sampler: str = "collapsed"
    n_chains: int = 4
    n_warmup: int | str = "auto"
    n_draws: int | str = "auto"
    approximate: bool = True
    known_variance: Any = None
    transform_to: str = "standardized"
    n_jobs: int | None = None
    random_state: Seed = None
    verbose: int = 0

    _cautions_: tuple[str, ...] = field(init=False)

    def _check_params(self) -> None:
        super()._check_params()
        check_scalar(self.k, "k", Integral, min_val=1, max_val=_MAX_K)
        check_scalar(self.n_chains, "n_chains", Integral, min_val=1)
        if not 0 < check_scalar(self.gamma, "gamma", Real) < np.inf:
            raise ValueError(f"gamma must be positive and finite; got {self.gamma}.")
        check_option(self.sampler, "sampler", ("collapsed", "gibbs"))
        if isinstance(self.prior, NIGPrior):
            self.prior._check_params()
        elif not (isinstance(self.prior, str) and self.prior in ("adaptive", "paper")):
            raise ValueError(f"prior must be 'adaptive', 'paper' or NIGPrior; got {self.prior!r}.")
        for name, value, least in (("n_warmup", self.n_warmup, 0), ("n_draws", self.n_draws, 1)):
            if not isinstance(value, str):
                check_scalar(value, name, Integral, min_val=least, max_val=_MAX_SIZE)
            elif value != "auto":
                raise ValueError(f"{name} must be an integer or 'auto'; got {value!r}.")

    def _estimate(self, summary: Summary) -> dict[str, Any]:
        from ._sampler import run_chains  # Only now, since it loads Numba.

        adaptive = self.prior == "adaptive"
        scaling = robust_scaling(summary) if adaptive else grand_scaling(summary)
        scaled, usable = scaling.apply(summary)
        rounding = hidden_by_rounding(summary, scaling)[usable] if adaptive else 0.0
        binned = self.approximate and self.sampler != "gibbs"
        units, index = make_bins(scaled if usable.all() else scaled.take(usable), binned, rounding)
        del scaled, rounding
        given = self.prior if isinstance(self.prior, NIGPrior) else NIGPrior()
        model = (adaptive_model if adaptive else given._model)(units, self.k, self.gamma)
        schedule = choose_schedule(len(units.mean), self)
        if schedule.n_chains * schedule.n_draws * model.k > _MAX_SIZE:
            raise ValueError(
                f"n_chains × n_draws × k must be at most {_MAX_SIZE:,}, so that the draws fit in "
                f"memory; got {schedule.n_chains:,} × {schedule.n_draws:,} × {model.k:,}."
            )
        rng = as_generator(self.random_state)
        trace = run_chains(model, units, schedule, rng, self.n_jobs, self.verbose)

        figures, disagreement, log_likelihood = diagnose(trace, units)
        of_chains = caution_about_chains(trace, units, schedule, disagreement)
        of_noise = caution_about_noise(summary, declared_known=self.known_variance is not None)
        for caution, category in ((of_chains, ConvergenceWarning), (of_noise, UserWarning)):
            if caution:
                warn(caution, category)
        rhat, ess = figures[:, -1:].repeat(len(summary), axis=1)
        rhat[usable], ess[usable] = figures[:, :-1][:, index]
        del units, index
        best = _best_draw(trace, log_likelihood, int(usable.sum()))
        weight_draws = -np.sort(-trace[..., WEIGHT])
        # Whoever sets the draws, or follows the paper, cares more for precision than for time.
        generous = self.n_draws != "auto" or not adaptive
        kept = thin_for_units(trace, len(summary), self.approximate, generous)
        outlying = outlier_components(model) if adaptive and self.k > 1 else None
        prior = ScaledPrior(scaling, MixtureDraws.from_trace(kept, outlying))
        return self._apply(prior, summary) | {
            "weights_": weight_draws.mean(axis=(0, 1)),
            "weight_draws_": weight_draws,
            "unit_labels_": _label(best, scaling, summary),
            "rhat_": rhat,
            "ess_": ess,
            "log_likelihood_": log_likelihood,
            "_cautions_": tuple(filter(None, (of_chains, of_noise))),
        }

    def _notes(self) -> Notes:
        count = int(np.sum(self.weights_ >= _NOTABLE_WEIGHT))
        listed = ", ".join(f"{weight:.0%}" for weight in self.weights_[: min(count, 10)])
        learned = f"Components with {_NOTABLE_WEIGHT:.0%} of the weight or more: {count} of "
        learned += f"{len(self.weights_)} ({listed})." if count else f"{len(self.weights_)}."
        return Notes(learned=(learned,), cautions=self._cautions_)


def _best_draw(trace: Floats, log_likelihood: Floats, n_units: int) -> Floats:
    # Schwarz's criterion. The likelihood alone would pick a draw with a cluster cut in two.
    n_clusters = (trace[..., WEIGHT] * n_units >= 1.0).sum(axis=-1)
    score = log_likelihood - 2.5 * np.log(max(n_units, 1)) * n_clusters
    return trace[np.unravel_index(score.argmax(), score.shape)]


def _label(draw: Floats, scaling: Scaling, summary: Summary) -> Ints:
    ordered = MixtureDraws.from_trace(draw[None, np.argsort(-draw[:, WEIGHT])])
    blend = ScaledPrior(scaling, ordered)
    parts = Posterior(blend, summary)._applied().cut(blend.block_size)
    blocks = (blend.block(part.summary, None) for _, part in parts)
    return np.concatenate([block.components.weight.argmax(axis=0) for block in blocks])
