"""A plain version of StackedShrinker, written from docs/model.md, with the page's symbols.

It imports nothing from the package. Change the page first, and then this from the page.
"""
