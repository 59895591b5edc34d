"""The numerical limits that the files of this folder share."""

# The squared error, in posterior standard deviations, at which an iteration has converged.
TOLERANCE = 1e-4
# The least variance, where the values have a variance of 1. Rounding would hide a smaller one.
LEAST = 1e-15
# Newton's method takes about five steps. After so many, no iteration here gains much more.
MOST_STEPS = 60
# More periods of a trend, units in a subsample or conjugate gradients are not worth their time.
PLENTY = 1000
