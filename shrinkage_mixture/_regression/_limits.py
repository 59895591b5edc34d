"""The thresholds, tolerances and limits that the files of this folder share."""

from collections.abc import Iterator

from .._runtime import warn

# A residual or an effect is beyond chance from this many standard deviations. Normal data lose
# about 2% of their information when residuals are winsorised there.
OUTLYING = 2.5
# A part that a table may well lack is as likely as not at this chi-square: two standard errors.
EVIDENCE = 4.0
# A probability or a share of the rows that is too small to matter.
NEGLIGIBLE = 0.01
# The squared error, in posterior standard deviations, at which an iteration has converged.
TOLERANCE = 1e-4
# The smallest ratio of two variances at which the equations are still well conditioned.
TINY = 1e-10
# A quadratic approximation to the likelihood of a log variance or log odds is trusted this far.
LONGEST_STEP = 4.0
# Forward selection and Fisher scoring take at most this many rounds, since each refits the models.
ROUNDS = 3
# Newton's method takes about five steps. After so many, no iteration here gains much more.
MOST_STEPS = 60
# The cost of a fit is about units × columns². Covariates' models are chosen on this many units.
MOST_UNITS = 10_000
# More columns of numbers, periods of a trend or conjugate gradients are not worth their time.
PLENTY = 1000


def iterate(subject: str, most: int = MOST_STEPS) -> Iterator[int]:
    """Count the steps of a loop, and warn if it has not been left by the last of them."""
    yield from range(most)
    warn(f"{subject} did not converge in {most:,} steps. Look for wild values or repeated columns.")
