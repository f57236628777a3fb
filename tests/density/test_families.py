"""Rules, families, tunings that carry over, and Optimise."""

import json
import math
import pickle

import numpy as np
import pytest
import scipy.stats
from scipy import stats

import pcexplore as pcx
from pcexplore import progress
from pcexplore.density.moments import Moments
from pcexplore.density.references import FAMILIES, family_of, source_of
from pcexplore.methods import tuning
from pcexplore.methods.estimate import Settings, saved_reference, saved_settings
from pcexplore.methods.monte_carlo import Tally

WEIBULL = pcx.Family("weibull", lambda k, scale: stats.weibull_min(k, scale=scale), k=(0.5, 5), scale=(0.1, 10, "mean"))
NEAR = pcx.load("paper:1", lead="1h")


def moments_of(distribution, count=6):
    return [distribution.moment(k) for k in range(1, count + 1)]


@pytest.mark.parametrize("tilt", [0, 1, "auto"])
def test_a_rule_is_given_the_moments_and_works_as_a_name_does(tilt):
    def rule(moments):
        return stats.gamma((moments.mean / moments.std) ** 2, scale=moments.std**2 / moments.mean)

    named = pcx.probability(NEAR, reference="gamma", tilt=tilt).pc
    for reference in (rule, lambda moments: "gamma", FAMILIES["gamma"], pcx.Tuned("gamma")):
        assert pcx.probability(NEAR, reference=reference, tilt=tilt).pc == pytest.approx(named, rel=1e-6)


def test_a_rule_that_returns_no_reference_is_told_so():
    with pytest.raises(TypeError, match="a rule must return"):
        pcx.density_from_moments([1, 2], lambda moments: None)


@pytest.mark.parametrize(
    ("family", "distribution", "expected"),
    [
        ("lognormal", stats.lognorm(0.4, scale=7), {"sigma": 0.4, "median": 7}),
        ("generalised-gamma", stats.gengamma(2.5, 0.8, scale=30), {"shape": 2.5, "power": 0.8, "scale": 30}),
        (WEIBULL, stats.weibull_min(1.7, scale=4e5), {"k": 1.7, "scale": 4e5}),
    ],
)
def test_a_family_finds_its_own_member_which_needs_no_correction(family, distribution, expected):
    density = pcx.density_from_moments(moments_of(distribution), family)
    assert density.reference.parameters == pytest.approx(expected, rel=1e-4)
    assert density.cdf(distribution.ppf(1e-6)) == pytest.approx(1e-6, rel=1e-3)


def test_the_gamma_mixture_finds_its_parts_and_agrees_with_scipys():
    raw = 0.7 * np.array(moments_of(stats.gamma(3))) + 0.3 * np.array(moments_of(stats.gamma(3, scale=4)))
    fitted = pcx.density_from_moments(raw.tolist(), "gamma-mixture").reference
    assert list(fitted.parameters.values()) == pytest.approx([0.3, 3, 1, 3, 4])
    gamma, other, x = stats.make_distribution(stats.gamma)(a=3), moments_of(stats.gamma(2, scale=3)), [0.01, 2, 30]
    ours, scipys = (
        pcx.density_from_moments(other, r) for r in (fitted, stats.Mixture([gamma, 4 * gamma], weights=[0.7, 0.3]))
    )
    np.testing.assert_allclose(ours.cdf(x), scipys.cdf(x), rtol=1e-7)


@pytest.mark.parametrize("name", ["lognormal", "generalised-gamma", "gamma-mixture"])
@pytest.mark.parametrize("shape", [0.05, 1, 40, 1e4, 1e8])
def test_each_fit_has_the_mean_and_variance_however_wide_the_values(name, shape):
    moments = Moments(shape, math.sqrt(shape), np.array([1, 0, 1, 2.2 / shape**0.5, 3 + 8 / shape]))
    fitted = FAMILIES[name].fit(moments)
    np.testing.assert_allclose(pcx.Density(fitted, moments, 2).coefficients, [1, 0, 0], atol=1e-5)
    for key, ends in FAMILIES[name].ranges(moments).items():
        assert ends.low <= fitted.parameters[key] <= ends.high


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("lognormal", "so heavy"),
        (stats.gengamma(9, 0.3, scale=1e-3), "so heavy"),
        (stats.gengamma(1, 4, scale=2.2), "too light"),
        (pcx.Tuned("gamma-mixture", scale_1=0.2, scale_2=0.2), "too light"),
    ],
)
def test_a_family_whose_series_cannot_converge_says_so(reference, cause):
    warnings = pcx.density_from_moments(moments_of(stats.gamma(2), 8), reference).warnings
    assert any("cannot converge" in warning and cause in warning for warning in warnings)


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [({}, "at least one"), ({"a": (2, 1)}, "must rise"), ({"b": (1, 2)}, "do not match"), ({"a": 3}, "as .low, high.")],
)
def test_a_faulty_family_is_refused_when_it_is_made(ranges, cause):
    with pytest.raises(ValueError, match=cause):
        pcx.Family("mine", lambda a: stats.gamma(a), **ranges)


def test_ranges_have_units_and_follow_the_moments():
    ranges = FAMILIES["gamma"].ranges(Moments.from_raw([2, 6]), "m²")
    assert [ends.unit for ends in ranges.values()] == ["", "m²", "m²"]
    assert WEIBULL.ranges(Moments.from_raw([2, 6]), "m²")["scale"][:4] == (0.2, 20, True, "m²")


def test_a_tuning_gives_its_values_and_follows_a_change_of_scale():
    small, large = Moments.from_raw([2, 6]), Moments.from_raw([200, 60_000])
    tuned = FAMILIES["gamma"].tuned({"shape": 3, "scale": 0.5, "shift": -0.1}, small)
    assert tuned(small).parameters == pytest.approx({"shape": 3, "scale": 0.5, "shift": -0.1})
    assert tuned(large).parameters == pytest.approx({"shape": 3, "scale": 50, "shift": -10})


def test_a_tuned_weight_stops_at_the_end_of_its_range():
    assert pcx.Tuned("gamma-mixture", weight=0.9)(Moments.from_raw([2, 6])).parameters["weight"] == 1


@pytest.mark.parametrize(
    "reference",
    [
        "lognormal",
        pcx.Gamma(2, 50),
        pcx.Tuned("gamma-mixture", weight=0.1),
        FAMILIES["lognormal"].member(sigma=1, median=3),
    ],
    ids=repr,
)
def test_a_reference_survives_a_file_a_snippet_and_a_pickle(reference):
    saved = saved_settings(json.loads(json.dumps(saved_reference(reference)))).reference
    written = eval(source_of(reference), {"pcx": pcx, "scipy": scipy})
    for copy in (saved, written, pickle.loads(pickle.dumps(reference))):
        assert repr(copy) == repr(reference) and family_of(copy) is family_of(reference)


@pytest.mark.parametrize(
    "numbers", [{"tuning": {"size": 2}}, {"tuning": {"shape": -1}}, {"tuning": [1]}, {"parameters": {"shape": 2}}]
)
def test_a_faulty_saved_tuning_names_the_parameters(numbers):
    with pytest.raises(ValueError, match="shape"):
        saved_settings({"reference": "gamma"} | numbers)


def test_code_is_never_saved():
    for reference in (WEIBULL, lambda moments: "gamma", stats.gamma(2)):
        with pytest.raises(ValueError, match="cannot hold"):
            saved_reference(reference)


def optimised(scenario, goal, **settings):
    best = tuning.optimum(scenario, Settings(samples=8192, **settings), goal)
    return best, pcx.probability(scenario, **settings | {"reference": best.reference or settings["reference"]})


@pytest.mark.parametrize(
    "scenario", [pcx.load("paper:2", lead="1h", scale=0.3), pcx.load("example:curved")], ids=["opening", "rare"]
)
def test_optimise_keeps_the_series_convergent_and_the_probability_above_zero(scenario):
    best, estimate = optimised(scenario, "density", reference="gamma", moments=4)
    assert "Monte Carlo samples" in best.remark
    assert estimate.pc > 0 and not estimate.density.faults and estimate.density.reference.shift <= 0


@pytest.mark.parametrize(("reference", "tilt"), [(WEIBULL, 0), ("gamma", 0.5)])
def test_optimise_can_fit_the_collision_region(reference, tilt):
    best, estimate = optimised(NEAR, "region", reference=reference, tilt=tilt)
    assert "collision region" in best.remark
    assert estimate.pc == pytest.approx(pcx.probability(NEAR, "importance").pc, rel=0.02)


def test_optimise_changes_nothing_where_no_member_can_converge():
    best, _ = optimised(NEAR, "density", reference="uniform")
    assert best.reference is None and "no uniform was found" in best.remark


def test_optimise_returns_the_reference_that_the_button_finds():
    button, _ = optimised(NEAR, "density", reference="gamma", moments=4, seed=3)
    assert button.reference.changes
    assert tuning.optimise(NEAR, "gamma", moments=4, samples=8192, seed=3) == button.reference


def test_optimise_warns_and_returns_its_start_if_it_finds_nothing():
    with pytest.warns(UserWarning, match="no uniform was found"):
        assert tuning.optimise(NEAR, "uniform", "region") == pcx.Tuned("uniform")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"family": "auto"}, "unknown family"),
        ({"family": stats.gamma(2)}, "parameters to tune"),
        ({"goal": "tail"}, "unknown goal"),
        ({"scenario": NEAR.vary(uncertainty="student")}, "no density to optimise. Moment 3 does not exist"),
    ],
)
def test_optimise_says_why_it_cannot_run(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        tuning.optimise(**{"scenario": NEAR, "family": "gamma"} | arguments)


def test_optimise_by_maximum_entropy_meets_the_truth_and_reports_its_progress():
    fractions = []
    with progress.watch(fractions.append):
        best = tuning.optimise(NEAR, "generalised-gamma", "region", reconstruction="maxent")
    found = pcx.probability(NEAR, reference=best, reconstruction="maxent").pc
    assert found == pytest.approx(pcx.probability(NEAR, "importance").pc, rel=0.05)
    search = [fraction for fraction in fractions if fraction is not None][-30:]
    assert search == sorted(search) and 0 < search[0] < search[-1] <= 1


def test_a_fit_is_reused_for_equal_moments_but_a_users_own_is_always_asked():
    built, wanted = [], {"a": 2.0}
    matched = pcx.Family("matched", lambda a: built.append(a) or pcx.Gamma(a, 1), a=(0.5, 9))
    own = pcx.Family("own", lambda a: pcx.Gamma(a, 1), fit=lambda moments: wanted, a=(0.5, 9))
    moments = Moments.from_raw([2, 6])
    matched.fit(moments), own.fit(moments), built.clear(), wanted.update(a=3.0)
    assert matched.fit(Moments.from_raw([2, 6])).parameters == pytest.approx({"a": 2}) and len(built) == 1
    assert matched.fit(Moments.from_raw([3, 12])).parameters == pytest.approx({"a": 3})
    assert own.fit(moments).parameters == {"a": 3}


def test_a_pdf_that_is_noisy_far_out_costs_no_more_than_a_smooth_one():
    def evaluations(distribution):
        sizes, pdf = [], distribution.pdf
        distribution.pdf = lambda x: sizes.append(np.size(x)) or pdf(x)
        density = pcx.density_from_moments(moments_of(distribution, 4), distribution)
        assert density.cdf(distribution.ppf(1e-6)) == pytest.approx(1e-6, rel=1e-3)
        return sum(sizes)

    for noncentrality in (10, 200):
        assert evaluations(stats.ncx2(2, noncentrality)) < 3 * evaluations(stats.gamma(3))


def test_a_region_with_too_few_draws_is_not_fitted():
    tally, moments = Tally.of(np.linspace(0, 1, 1000)), Moments.from_raw([0.5, 1 / 3])
    assert tuning.goal_from_samples("region", tally, 0.5, moments).shares[-1] == 0.5
    with pytest.raises(ValueError, match="too few"):
        tuning.goal_from_samples("region", tally, 0.01, moments)
