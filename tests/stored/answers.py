"""What a user can ask of each kind of public object."""

import numpy as np

NEW = np.array([[0.5, 3.0, 1e4, np.nan], [1.5, 2.0, 1e4 + 1, np.nan], [0.0, 2.2, 1e4, np.nan]])
# A far unit, one with no observation, one with no variance, and one whose variance is known.
NEW_SUMMARY = {
    "estimate": [0.3, 80.0, np.nan, 1.0, -1.0],
    "standard_error": [0.5, 1.0, 1.0, 2.0, 0.7],
    "df": [3, 8, 3, 0, np.inf],
    "n": [4, 9, 4, 1, 4],
}
# Of many units only some answers are kept, and always the first, where the odd units are.
_KEPT = 30


def answers(item):
    """Return arrays of numbers or of text, by name."""
    return {name: _some(np.asarray(value)) for name, value in _ask(item)}


def _some(value):
    if value.dtype == object:
        value = value.astype(str)
    if value.ndim == 0 or value.shape[-1] <= _KEPT:
        return value
    return value[..., np.r_[:10, np.linspace(10, value.shape[-1] - 1, _KEPT - 10).astype(int)]]


def _under(prefix, item):
    return ((f"{prefix}.{name}", value) for name, value in _ask(item))


def _ask(item):
    if hasattr(item, "get_params"):
        yield from _ask_estimator(item)
    elif hasattr(item, "of_mean"):
        yield from _under("of_mean", item.of_mean)
        yield from _under("of_variance", item.of_variance)
    elif hasattr(item, "interval"):
        yield from {"mean": item.mean(), "std": item.std(), "cdf": item.cdf(0.5)}.items()
        yield "interval", item.interval(0.9)
    elif hasattr(item, "mean_pdf"):
        yield "pdf", item.pdf([0.0, 2.0], 0.5)
        yield "mean_pdf", item.mean_pdf([0.0, 2.0])
        yield "variance_pdf", item.variance_pdf([0.5, 2.0])
    elif hasattr(item, "paired_by"):
        yield from vars(item).items()
    else:
        yield "name", item.__name__


def _ask_estimator(fit):
    yield from (
        (name, str(value)) for name, value in fit.get_params().items() if np.isscalar(value)
    )
    if not hasattr(fit, "mean_"):
        return
    for name, value in vars(fit).items():
        if name.endswith("_") and isinstance(value, np.ndarray):
            yield name, value
    yield "transform", fit.transform(np.ones((1, fit.n_features_in_)))
    for name in ("posterior_", "prior_"):
        if hasattr(fit, name):
            yield from _under(name, getattr(fit, name))
    if hasattr(fit, "posterior_for_summary"):
        known = fit.known_variance is not None or np.isnan(fit.sample_var_).all()
        yield from _under("new", fit.posterior_for(NEW, 0.5 if known else None))
        yield from _under("new_summary", fit.posterior_for_summary(**NEW_SUMMARY))


def assert_same_answers(found, expected, rtol=0.0):
    assert expected
    for name, value in expected.items():
        if value.dtype.kind == "f":
            np.testing.assert_allclose(found[name], value, rtol, atol=rtol / 100, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], value, err_msg=name)
