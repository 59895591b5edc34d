"""What a user can ask of each kind of public object."""

from contextlib import suppress

import numpy as np
import pandas as pd

NEW = np.array([[0.5, 3.0, 1e4, np.nan], [1.5, 2.0, 1e4 + 1, np.nan], [0.0, 2.2, 1e4, np.nan]])
# A far unit, one with no observation, one with no variance, and one whose variance is known.
NEW_SUMMARY = {
    "estimate": [0.3, 80.0, np.nan, 1.0, -1.0],
    "standard_error": [0.5, 1.0, 1.0, 2.0, 0.7],
    "df": [3, 8, 3, 0, np.inf],
    "n": [4, 9, 4, 1, 4],
}
NEW_COVARIATES = pd.DataFrame(
    {"size": [0.5, np.nan, 9, 0, -1], "region": ["r0", "r1", "new", None, "r4"]}
)
# Far out for most units, so that tiny probabilities are kept too.
POINTS = np.array([[-4.0], [0.0], [0.05], [0.9], [12.0]])
# Of many units only some answers are kept, and always the first, where the odd units are.
_KEPT = 30


def answers(item):
    """Return arrays of numbers or of text, by name."""
    return {name: _some(np.asarray(value)) for name, value in _ask(item)}


def _some(value):
    if value.dtype == object:
        value = np.vectorize(str, otypes=[str])(value)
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
        table = item.to_frame()
        yield from (
            (name, table[name]) for name in ("s_value", "null_probability") if name in table
        )
        if "variance" in table:
            yield from _under("of_variance", item.of_variance)
    elif hasattr(item, "interval"):
        yield from {"mean": item.mean(), "std": item.std(), "cdf": item.cdf(0.5)}.items()
        yield "interval", item.interval(0.9)
        yield "tail areas", [item.cdf(POINTS), item.sf(POINTS)]
    elif hasattr(item, "mean_pdf"):
        with suppress(ValueError):  # Data without noise give no prior, and rates no variances.
            yield "mean_pdf", item.mean_pdf([0.0, 2.0])
            yield "mean_pdf of rates", item.mean_pdf([0.1, 0.3])
            yield "pdf", item.pdf([0.0, 2.0], 0.5)
            yield "variance_pdf", item.variance_pdf([0.5, 2.0])
        with suppress(ValueError):  # Most priors have no point null.
            yield "null_probability", item.null_probability()
    elif hasattr(item, "paired_by"):
        yield from vars(item).items()
    elif not callable(item):  # A report's wording may change, but not its figures.
        yield "figures", [getattr(item, name, (np.nan,) * 3) for name in ("center", "spread")]
    else:
        yield "name", item.__name__


def _ask_estimator(fit):
    yield from (
        (name, str(value)) for name, value in fit.get_params().items() if np.isscalar(value)
    )
    if not hasattr(fit, "n_features_in_"):
        return
    if hasattr(fit, "new_table"):
        yield from _ask_supervised(fit, pd.DataFrame(fit.new_table))
        return
    for name, value in vars(fit).items():
        if name.endswith("_") and isinstance(value, np.ndarray):
            yield name, value
    yield "transform", fit.transform(np.ones((1, fit.n_features_in_)))
    yield from _ask_table(fit.to_frame())
    if hasattr(fit, "report"):
        with suppress(ValueError):  # Fits of format 1 have no report.
            yield from _under("report", fit.report())
    for name in ("posterior_", "prior_"):
        if hasattr(fit, name):
            yield from _under(name, getattr(fit, name))
    if hasattr(fit, "new_rows"):
        yield from _ask_design(fit, *fit.new_rows)
        return
    if hasattr(fit, "posterior_for_summary"):
        known = fit.known_variance is not None or np.isnan(fit.sample_var_).all()
        yield from _under("new", _for_new(fit.posterior_for, 4, NEW, 0.5 if known else None))
        yield from _under("new_summary", _for_new(fit.posterior_for_summary, 5, **NEW_SUMMARY))
    if hasattr(fit, "posterior_for_counts"):
        size = {"trials" if fit.family_ == "binomial" else "exposure": [9, 0, 400, 30]}
        yield from _under("new", _for_new(fit.posterior_for_counts, 4, [0, 0, 390, 4], **size))
        rows = [[0, 1, 1, np.nan], [0, 1, 0, np.nan], [0, 1 if "trials" in size else 9, 1, np.nan]]
        yield from _under("new_rows", _for_new(fit.posterior_for, 4, rows))


def _ask_supervised(fit, X):
    if hasattr(fit, "transform"):
        yield "transform", pd.DataFrame(fit.transform(X)).select_dtypes(float).fillna(0).T
    elif hasattr(fit, "predict_proba"):
        yield "predict_proba", fit.predict_proba(X).T
    else:
        yield "predict", fit.predict(X, return_std=True)


def _ask_design(fit, method, rows):
    yield from _under("new", getattr(fit, method)(**rows))
    if "time" in rows:
        yield from _under("forecast", fit.forecast(rows["time"].max() + 9))
    for name, effect in getattr(fit, "adjustments_", {}).items():
        yield f"adjustments.{name}", list(effect.values()) if isinstance(effect, dict) else effect


def _ask_table(table):
    yield "table.index", table.index.map(str)
    for name in table:
        if name.endswith("_low"):
            yield f"table.{name[:-4]}.interval", [table[name], table[f"{name[:-4]}_high"]]
        elif not name.endswith("_high"):
            yield f"table.{name}", table[name]


def _for_new(method, size, *arguments, **options):
    """Call a method for new units. A fit with covariates lends them those of its first units."""
    covariates = getattr(method.__self__, "unit_covariates", None)
    if covariates is not None:
        rows = (
            pd.DataFrame(covariates)[:size] if isinstance(covariates, dict) else covariates[:size]
        )
        return method(*arguments, **options, unit_covariates=rows)
    try:
        return method(*arguments, **options)
    except ValueError as error:
        if "unit_covariates" not in str(error):
            raise
    return method(*arguments, **options, unit_covariates=NEW_COVARIATES[:size])


def assert_same_answers(found, expected, rtol=0.0):
    assert expected
    for name, value in expected.items():
        if value.dtype.kind != "f":
            np.testing.assert_array_equal(found[name], value, err_msg=name)
            continue
        atol = rtol / 100
        if name.endswith("tail areas"):  # They keep their digits however small they are.
            atol = 1e-290
        elif name.endswith("interval"):
            # A search finds an end to a millionth of a standard deviation, and an end near 0 has
            # no more digits than that. A 90% interval is 3.3 standard deviations wide.
            atol = atol + rtol / 10 * np.nan_to_num(value[1] - value[0], posinf=0.0)
        assert found[name].shape == value.shape, name
        close = np.isclose(found[name], value, rtol, atol, equal_nan=True)
        assert close.all(), f"{name}: {found[name][~close]} in place of {value[~close]}"
