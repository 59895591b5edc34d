"""The two samplers. Importing them loads Numba, so only a fit of the mixture does."""

from ._chains import run_chains as run_chains
