"""The model of docs/model.md by naive means, with nothing imported from the package.

It leaves out bare errors, ties, bins, negative binomial counts, and the rise in the outliers' odds.
"""
