"""The numbers that the covariates' regressions share."""

# A residual or an effect is beyond chance from this many standard deviations. Normal data lose
# about 2% of their information when residuals are winsorised there.
OUTLYING = 2.5
# A probability, a share of the units or a gain in log probability that is too small to matter.
NEGLIGIBLE = 0.01
# The smallest ratio of two variances at which the equations are still well conditioned.
TINY = 1e-10
# A quadratic approximation to the likelihood of a log variance or log odds is trusted this far.
LONGEST_STEP = 4.0
# Forward selection and Fisher scoring take at most this many rounds, since each refits the models.
ROUNDS = 3
# The cost of a fit is about units × columns². Models are chosen on at most this many units, and
# the numbers share at most this many columns.
MOST_UNITS, MOST_COLUMNS = 10_000, 1000
