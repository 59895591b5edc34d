"""Settings of the manual's site: sphinx-build -W docs build/html"""

import shrinkage_mixture

project = "shrinkage_mixture"
release = shrinkage_mixture.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
html_theme = "furo"
html_title = f"Shrinkage mixture {release}"
html_show_copyright = False
# Indented blocks are formulas, and not Python.
highlight_language = "none"
# Curled quotes would misspell the values of parameters.
smartquotes = False

# Headings get the anchors that GitHub gives them, so that a link works in both places.
myst_heading_anchors = 4
default_role = "py:obj"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False


def skip_scikit_learn(app, what, name, member, skip, options):
    """Leave the methods that scikit-learn supplies to its own manual."""
    return True if str(getattr(member, "__module__", "")).startswith("sklearn.") else None


def setup(app):
    app.connect("autodoc-skip-member", skip_scikit_learn)
