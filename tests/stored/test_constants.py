"""A new fit stores every number that its answers need, so later releases may change constants."""

import ast
import importlib
import inspect
import pickle
import pkgutil
from functools import cache
from numbers import Real

import numpy as np
import pytest

import shrinkage_mixture as sm

from . import cases
from .answers import answers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Frozen code, the number of the format, the paper's sampler, and what gives no answers.
LEFT_OUT = "_legacy", "_storage", "mixture", "plot", "__main__"
# Nobody chooses these: a day's seconds, the golden ratio, a 95% interval's tail and an even split.
DEFINITIONS = {
    "_columns.DAY",
    "_terms._DAY",
    "_slices._GOLDEN",
    "_center_and_spread._TAIL",
    "_variances._EACH",
}
# These say how exactly an answer is computed. Any other constant may not move it beyond rounding.
NUMERICAL = {
    "_summary.LARGEST_DF",
    "_families.NORMAL_DF",
    "_families._NORMAL_SHAPE",
    "_count_family.LARGE_SHAPE",
    "_learned._MOST_PAIRS",
    "_mixture._TINY",
    "_mixture._NEGLIGIBLE",
    "_mixture._TOLERANCE",
}
# Both are relative and absolute, since the data have a scale of about 1.
ROUNDING, NUMERICAL_ERROR = 1e-9, 1e-3


def scaled(value, factor):
    """Scale every number in a constant. What holds no number comes back as the same object."""
    if isinstance(value, bool):
        return value
    if isinstance(value, int):
        return max(round(value * factor), 1)
    if isinstance(value, Real):
        return value * factor
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":  # Its ratios change too.
        return value * factor ** np.linspace(1, 2, value.size).reshape(value.shape)
    if isinstance(value, tuple | list | dict):
        old = list(value.values() if isinstance(value, dict) else value)
        new = [scaled(each, factor) for each in old]
        if all(x is y for x, y in zip(old, new, strict=True)):
            return value
        if isinstance(value, dict):
            return dict(zip(value, new, strict=True))
        return getattr(value, "_make", type(value))(new)
    return value


@cache
def constants():
    """Map each constant to the module that defines it, and then to those that import it."""
    names = [each.name for each in pkgutil.walk_packages(sm.__path__, f"{sm.__name__}.")]
    modules = [importlib.import_module(x) for x in names if x.split(".")[1] not in LEFT_OUT]
    own = {module: assigned(module) for module in modules}
    found = {}
    for module in modules:
        for name in sorted(own[module]):
            if scaled(value := getattr(module, name), 2.0) is not value:
                users = [x for x in modules if vars(x).get(name) is value and name not in own[x]]
                found[f"{module.__name__.partition('.')[2]}.{name}"] = [module, *users]
    return found


def assigned(module):
    statements = ast.parse(inspect.getsource(module) if module.__file__ else "").body
    statements = [each for each in statements if isinstance(each, ast.Assign | ast.AnnAssign)]
    names = (node for each in statements for node in ast.walk(each) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)} & vars(module).keys()


def unit_cases(q=30):
    rng, frame = np.random.default_rng(0), cases.skewed_frame(q)
    table = cases.covariates(frame.columns).reset_index(drop=True).to_dict("list")
    place = 2 * np.sin(np.arange(q)) + np.arange(q) % 5
    yield "rows", cases.stack().fit(frame)
    yield "bare errors", cases.stack().fit_summary(*cases.summaries(q))
    yield "point null", cases.stack(point_null=True).fit(frame)
    yield "covariates", cases.stack(unit_covariates=table).fit(frame.to_numpy() + place)
    trials = rng.integers(0, 300, q)
    events = rng.binomial(trials, 1 / (1 + np.exp(2 - place / 3)))
    yield "trials", sm.RateShrinker().fit_counts(events, trials=trials)
    yield "exposure", sm.RateShrinker(unit_covariates=table).fit_counts(events, exposure=trials)
    yield "repeated counts", sm.RateShrinker().fit(rng.negative_binomial(2, 0.2, (4, q)))


@cache
def stored():
    """Each fit's pickle, and its answers under today's constants."""
    fits = cases.collect(unit_cases, cases.design_cases, cases.prediction_cases)
    # The fits with both confounders and time stand for those with either.
    kept = [name for name in fits if not name.endswith(("confounders", "time", "forecast"))]
    pickles = {name: pickle.dumps(fits[name]) for name in kept}
    return {name: (each, answers(pickle.loads(each))) for name, each in pickles.items()}


def moved(fit, names, factor, tolerance):
    """Name an answer of a stored fit that differs when these constants are scaled, if any does."""
    dumped, expected = stored()[fit]
    with pytest.MonkeyPatch.context() as patch:
        for name in names:
            modules, attribute = constants()[name], name.rpartition(".")[2]
            value = scaled(getattr(modules[0], attribute), factor)
            for module in modules:
                patch.setattr(module, attribute, value)
        try:
            found = answers(pickle.loads(dumped))
        except Exception as failure:  # A constant that makes an answer fail is needed by it too.
            return repr(failure)
    return next((x for x in expected if not same(found.get(x), expected[x], tolerance)), None)


def same(found, expected, tolerance):
    if found is None or expected.dtype.kind != "f":
        return np.array_equal(found, expected)
    return np.allclose(found, expected, tolerance, tolerance, equal_nan=True)


def culprits(fit, names, factor, tolerance):
    """Change all the constants at once, and bisect only if an answer moves."""
    if (failure := moved(fit, names, factor, tolerance)) is None:
        return {}
    if len(names) == 1:
        return {names[0]: f"{fit}: {failure}"}
    first, second = (culprits(fit, names[i::2], factor, tolerance) for i in (0, 1))
    return first | second or {" with ".join(names): f"{fit}: {failure}"}


@pytest.mark.parametrize(("numerical", "factor"), [(False, 0.5), (True, 1.5)])
def test_no_constant_moves_the_answers_of_a_stored_fit(numerical, factor):
    """If one does, make it a field of what is stored."""
    fixed = DEFINITIONS if numerical else DEFINITIONS | NUMERICAL
    names, found = [x for x in constants() if ".".join(x.split(".")[-2:]) not in fixed], {}
    for fit in stored():
        remaining = [name for name in names if name not in found]
        found |= culprits(fit, remaining, factor, NUMERICAL_ERROR if numerical else ROUNDING)
    assert not found, "\n".join(f"{name} moves {how}" for name, how in found.items())


def test_a_constant_that_an_answer_needs_is_found():
    names = [x for x in constants() if x.startswith("_model._hyperpriors.")]
    needed = "posterior._center_and_spread._TAIL"
    assert len(constants()) > 100
    assert [*culprits("trials", [*names[:3], needed], 0.5, ROUNDING)] == [needed]
