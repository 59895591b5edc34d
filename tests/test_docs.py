"""Run the manual's code, and check what its text says of the results."""

import inspect
import re
import runpy
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from numpydoc.docscrape import NumpyDocString
from sklearn.base import clone
from sklearn.model_selection import ShuffleSplit
from sklearn.preprocessing import StandardScaler

import shrinkage_mixture
from shrinkage_mixture import NIGMixtureShrinker, StackedShrinker, baselines
from shrinkage_mixture.datasets import make_example

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(path):
    return path.read_text(encoding="utf-8")


def prose(path):
    return FENCE.sub("", read(path))


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def coverage(low, high, truth):
    return np.mean((low < truth) & (truth < high))


def check_readme(models, X, result, **_):
    assert set(result.names) == set(models)
    # The search is scored only on rows that it did not see.
    ((seen, held_out),) = ShuffleSplit(1, train_size=4, random_state=0).split(X)
    assert len(held_out) == 5
    assert result.names[0] == "mixture"
    assert np.all(-result.difference[1:] < 2 * result.standard_error[1:])
    score = dict(zip(result.names, result.score, strict=True))
    assert score["SURE"] == pytest.approx(models["SURE"].fit(X[seen]).score(X[held_out]))
    raw = models["SURE"].set_params(sure=baselines.DummyShrinker()).fit(X[seen])
    assert score["mixture"] > raw.score(X[held_out])


def check_architecture(log_means, truth, waits, **_):
    grid = np.linspace(-3, 3, 601)[:, None]
    joint = np.exp(-waits.n * grid - waits.total / np.exp(grid) - 2 * grid**2)
    best = np.sum(grid * joint, axis=0) / joint.sum(axis=0)
    assert error(log_means, best) < 0.05 * error(best, truth)


def check_choosing(result, stack, truth, shifted, adjusted, winners, wrong, right, **_):
    assert result.names[-1] == "raw"
    assert result.difference[-1] < -2 * result.standard_error[-1]
    uncentred = clone(stack).fit(shifted)
    assert coverage(*uncentred.posterior_.of_mean.interval(), truth) < 0.7
    assert error(adjusted, truth) < 0.8 * error(uncentred.mean_, truth)
    assert error(right, truth[winners]) < 0.7 * error(wrong, truth[winners])


def check_ranking(table, best, luckiest, later, result, **_):
    assert luckiest.n.median() <= 2
    assert later[luckiest.index].mean() < luckiest.sample_mean.mean() - 0.5
    assert later[best.index].mean() == pytest.approx(best["mean"].mean(), abs=0.2)
    assert later[best.index].mean() > later[luckiest.index].mean()
    assert table.in_top_fifty.sum() == pytest.approx(50)
    assert result.names[-1] == "raw"
    assert Path("best_lecturers.png").stat().st_size > 0


def check_decision(true_effect, log_ratio, cost, ship, expected_gain, findings, new, **_):
    gain = true_effect - cost
    assert gain[ship].sum() > gain[log_ratio > cost].sum()
    assert expected_gain == pytest.approx(gain[ship].sum(), abs=3 * 0.04 * np.sqrt(ship.sum()))
    assert len(findings) >= 20
    wrong = true_effect[findings.index] * findings["mean"] <= 0
    assert wrong.mean() < 0.05 + 3 * np.sqrt(0.05 / len(findings))
    assert 0 < new.of_mean.mean()[0] < 0.06


def check_pipeline(model, features, y, accuracy, search, **_):
    plain = clone(model).set_params(stackedshrinker=StandardScaler()).fit(features[:4], y[:4])
    assert accuracy > plain.score(features[4:], y[4:])
    assert search.best_params_ == {"k": 10}


def check_contrasts(fit, truth, **_):
    assert np.sum(fit.get_support() & (truth != 0)) > 90
    assert np.sum(fit.get_support() & (truth == 0)) < 12
    assert np.median(fit.effect_[truth == 2]) == pytest.approx(2, abs=0.15)
    assert all(Path(name).stat().st_size for name in ("results.csv", "ma.png"))


def check_covariates(pupils, tested, fit, boosted, low, high, **_):
    rest = pupils.drop(tested.index).groupby("School").MathAch.mean()
    plain = StackedShrinker(random_state=0).fit_long(tested.MathAch, tested.School)
    worst = max(error(each.mean_, rest.to_numpy()) for each in (fit, boosted))
    assert worst < 2 / 3 * error(plain.mean_, rest.to_numpy())
    assert "MEANSES" in str(fit.report())
    assert np.all(low < high)


def check_long_data(fair, plain, kindness, counties, past, ahead, **_):
    assert np.corrcoef(kindness, fair.mean_ - plain.mean_)[0, 1] < -0.8
    assert fair.adjustments_["service"] < 0
    later = counties[counties.year == 1996].set_index("countyid")
    totals = past.groupby("countyid")[["murders", "people"]].sum()
    forecast, pooled = (
        np.sum((later.murders - rate * later.people) ** 2 / later.people)
        for rate in (ahead[1996]["mean"], totals.murders / totals.people)
    )
    assert forecast < pooled
    assert all(Path(f"{name}.png").stat().st_size for name in ("lecturers", "counties"))


def check_large(example, X, fit, top, low, high, remote, means, shrink, **_):
    assert isinstance(X, np.memmap)
    assert_allclose([low, high], np.array(fit.posterior_.of_mean.interval())[:, top])
    assert_array_equal(remote.mean_, NIGMixtureShrinker(random_state=0).fit(X[:, :200]).mean_)
    assert_allclose(means, shrink(X))
    assert error(means, example.mean) < 1.02 * error(fit.mean_, example.mean)


CLAIMS = {
    "README.md": [check_readme],
    "architecture.md": [check_architecture],
    "choosing.md": [check_choosing],
    "contrasts.md": [check_contrasts],
    "covariates.md": [check_covariates],
    "examples.md": [check_ranking, check_decision, check_pipeline],
    "large.md": [check_large],
    "long-data.md": [check_long_data],
}
WITH_CODE = {name for name, path in PAGES.items() if "```python" in read(path)}


@pytest.mark.parametrize("page", sorted(WITH_CODE | set(CLAIMS)))
def test_the_code_runs_and_does_what_the_page_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    text, namespace = read(PAGES[page]), {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        if block[1] == "python":
            # Blank lines in front make a traceback point at the page's own line.
            padding = "\n" * text.count("\n", 0, block.start(2))
            exec(compile(padding + block[2], PAGES[page], "exec"), namespace)
    pyplot.close("all")
    for check in CLAIMS.get(page, []):
        check(**namespace)


@pytest.mark.parametrize(
    "page",
    [*PAGES.values(), *sorted(ROOT.glob("docs/*/*.md"))],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_relative_links_resolve(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / (name or page.name)
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)$", prose(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", read(PAGES["README.md"]), re.MULTILINE))
    assert set(PAGES) - listed == {"README.md", "index.md"}


def test_ci_runs_the_readmes_test_command():
    (command,) = (code for _, code in FENCE.findall(read(PAGES["README.md"])) if "pytest" in code)
    assert f"{command.strip()} || exit" in read(ROOT / ".ci" / "run").splitlines()


def public_objects():
    """Everything public, by its path within the package."""
    found = {name: getattr(shrinkage_mixture, name) for name in shrinkage_mixture.__all__}
    for name in ("datasets", "metrics", "model_selection", "plot", "posterior"):
        module = import_module(f"shrinkage_mixture.{name}")
        found |= {f"{name}.{member}": getattr(module, member) for member in module.__all__}
    return found


def test_the_api_page_lists_everything_public():
    listed = re.findall(r"^   ([\w.]+)$", read(ROOT / "docs" / "api.rst"), re.MULTILINE)
    assert sorted(listed) == sorted(public_objects())


def documented(thing, section):
    return {
        name for entry in NumpyDocString(inspect.getdoc(thing))[section]
        for name in (entry.name or entry.type).split(", ")
    }  # fmt: skip


@pytest.mark.parametrize("path", [p for p in public_objects() if not p.startswith("posterior.")])
def test_a_docstring_has_the_parameters_and_an_example(path):
    thing = public_objects()[path]
    fields = documented(thing, "Attributes") if is_dataclass(thing) else set()
    assert documented(thing, "Parameters") | fields == set(inspect.signature(thing).parameters)
    sections = NumpyDocString(inspect.getdoc(thing))
    assert sections["Examples"]
    assert sections["References"] or not hasattr(thing, "fit")


def test_an_estimators_docstring_has_its_fitted_attributes():
    X = make_example(9, 30, 0).data
    rules = [kind for name, kind in public_objects().items() if name in vars(baselines)]
    assert len(rules) == 6
    fits = [
        *(kind().fit(X) for kind in rules),
        *(kind(random_state=0).fit(X) for kind in (NIGMixtureShrinker, StackedShrinker)),
        shrinkage_mixture.RateShrinker().fit_counts([1, 4, 2], trials=9),
        shrinkage_mixture.ContrastShrinker().fit(X, list("aabb")),
    ]
    for fit in fits:
        fitted = {name for name in vars(fit) if name.endswith("_") and not name.startswith("_")}
        assert not fitted - documented(type(fit), "Attributes"), fit


def test_the_picture_can_be_drawn(tmp_path):
    runpy.run_path(str(ROOT / "docs" / "make_picture.py"))["main"](tmp_path / "new.png")
    new, committed = map(pyplot.imread, (tmp_path / "new.png", ROOT / "docs" / "shrinkage.png"))
    assert new.shape == committed.shape
