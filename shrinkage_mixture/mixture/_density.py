"""The learned prior has moved."""

from ..posterior import LearnedPrior as LearnedPrior
