import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import pcexplore as pcx
from pcexplore import progress
from pcexplore.methods import METHODS, Method, akella, default_methods, in_page_order, monte_carlo, verdict

ALONG_Z = np.array([0, 0, 1e4])
LOW_ORBIT = [7e6, 0, 0, 0, 7546.05, 0]


def flat_pc(mean, deviations, radius):
    return float(akella.from_relative(np.array([*mean, 0]), ALONG_Z, np.diag([*np.square(deviations), 1]), radius))


def crossing(miss_m, uncertainty, radius=10):
    """A right-angle pass with the errors given at closest approach, where the answer has a closed form."""
    certain = pcx.Uncertainty.from_deviations([0, 0, 0])
    return pcx.Scenario.from_states(
        LOW_ORBIT, [7e6 + miss_m, 0, 0, 0, 0, 7546.05], (uncertainty, certain), radius=radius
    )


@given(st.floats(0, 20), st.floats(1e-3, 30), st.floats(0, 6.28))
def test_akella_on_a_round_cloud_is_a_noncentral_chi_square(miss, radius, angle):
    def rice(r):
        return r * math.exp(-((r - miss) ** 2) / 2) * special.i0e(r * miss)

    expected = integrate.quad(rice, 0, radius, epsabs=0, epsrel=1e-11)[0]
    assert flat_pc([miss * math.cos(angle), miss * math.sin(angle)], [1, 1], radius) == pytest.approx(
        expected, rel=1e-6, abs=0
    )


@pytest.mark.parametrize("thin", [0, 1e-9, 1e-4])
@pytest.mark.parametrize("offset", [0, 500, 2500])
def test_akella_on_a_very_thin_cloud_is_a_normal_over_the_chord(thin, offset):
    expected = special.ndtr((8 - offset) / 100) - special.ndtr((-8 - offset) / 100)
    assert flat_pc([offset, 6], [100, thin], 10) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_a_closed_form_probability(method):
    scenario = crossing(30, pcx.Uncertainty.from_deviations([20, 20, 20]))
    estimate = pcx.probability(scenario, method)
    assert estimate.pc == pytest.approx(stats.ncx2(2, 1.5**2).cdf(0.5**2), rel=0.015)
    assert estimate.trusted


@pytest.mark.parametrize("method", ["moments", "tmc", "mc", "importance"])
@pytest.mark.parametrize("marginal", [stats.expon(0, 15), stats.uniform(-5, 40), stats.laplace(3, 9)])
def test_scipy_marginals_keep_their_shape_and_mean(method, marginal):
    scenario = crossing(30, pcx.Uncertainty.from_marginals([marginal, None, None]))
    expected = marginal.cdf(40) - marginal.cdf(20)
    assert pcx.probability(scenario, method).pc == pytest.approx(expected, rel=0.015)


def test_akella_takes_a_marginals_mean_and_variance():
    estimate = pcx.probability(crossing(30, pcx.Uncertainty.from_marginals([stats.expon(0, 15), None, None])), "akella")
    assert estimate.pc == pytest.approx(np.diff(stats.norm(15, 15).cdf([20, 40]))[0], rel=1e-6)
    assert not estimate.trusted
    assert any("treats the uncertainty as normal" in note for note in estimate.notes)


@given(st.integers(1, 10**6), st.floats(0, 1))
def test_intervals_are_clopper_and_pearsons(samples, share):
    hits = round(share * samples)
    expected = stats.binomtest(hits, samples).proportion_ci(method="exact")
    np.testing.assert_allclose(monte_carlo.binomial_interval(hits, samples), expected, rtol=1e-4, atol=1e-11)


@pytest.mark.parametrize("method", ["mc", "tmc"])
def test_no_hits_reads_as_an_upper_bound(method):
    estimate = pcx.probability(crossing(130, pcx.Uncertainty.from_deviations([20, 20, 20])), method, samples=1000)
    assert estimate.high == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert not estimate.trusted
    assert "Pc < 3.7e-03" in repr(estimate)


@pytest.mark.parametrize("method", ["mc", "tmc"])
def test_the_seed_decides_the_draws_and_the_threads_do_not(method, monkeypatch):
    scenario = pcx.load("paper:1", lead="1h")
    first, other = (pcx.probability(scenario, method, samples=100_001, seed=seed).pc for seed in (5, 6))
    monkeypatch.setattr(monte_carlo, "THREADS", 1)
    assert pcx.probability(scenario, method, samples=100_001, seed=5).pc == first != other


@pytest.mark.parametrize("law", ["normal", "uniform", "bimodal", "skewed", "student"])
@pytest.mark.parametrize("source", ["paper:1", "example:routine"])
def test_the_methods_agree_with_monte_carlo_under_each_law(source, law):
    scenario = pcx.load(source, uncertainty=law, radius=25)
    counted = pcx.probability(scenario, "mc", samples=2**19)
    for method in ("moments", "tmc", "importance"):
        estimate = pcx.probability(scenario, method, samples=2**19)
        assert abs(estimate.pc - counted.pc) < 0.015 * counted.pc + counted.high - counted.low, method


def test_the_methods_agree_under_j2():
    scenario = pcx.load("paper:1", lead="6h", dynamics="j2")
    counted = pcx.probability(scenario, "mc", samples=2**14)
    for method in ("moments", "akella", "tmc", "importance"):
        assert abs(pcx.probability(scenario, method, order=2).pc - counted.pc) < counted.high - counted.low, method
    two_body = pcx.probability(scenario.vary(dynamics="kepler"), "akella")
    assert pcx.probability(scenario, "akella").pc != pytest.approx(two_body.pc, rel=1e-4)


def test_the_linearised_reference_alone_is_akella():
    scenario = pcx.load("paper:2", lead="1w")
    density = pcx.probability(scenario, reference="linearised").density
    assert density.partial_sums(0, 100)[0] == pytest.approx(pcx.probability(scenario, "akella").pc, rel=1e-6)


@pytest.mark.parametrize("law", ["normal", "uniform"])
def test_a_series_on_the_linearised_reference_integrates_to_its_cdf(law):
    density = pcx.probability(pcx.load("paper:1", lead="1h", uncertainty=law), reference="linearised").density
    x = np.linspace(0, density.moments.mean**0.5, 2001)
    assert integrate.simpson(2 * x * density.pdf(x**2), x=x) == pytest.approx(density.cdf(x[-1] ** 2), rel=5e-3)


def test_auto_says_what_it_chose():
    assert any(note.startswith("Auto chose the linearised") for note in pcx.probability(pcx.load("paper:1")).notes)


def test_a_value_outside_zero_and_one_is_kept_and_flagged():
    estimate = pcx.probability(pcx.load("paper:1", lead="1h", scale=0.3), moments=12, reference="normal")
    assert 0 <= estimate.pc <= 1
    assert not 0 <= estimate.raw_pc <= 1
    assert not estimate.trusted
    assert any("outside [0, 1]" in note for note in estimate.notes)


@pytest.mark.parametrize(
    ("source", "changes", "keywords", "reason"),
    [
        ("example:curved", {}, {"method": "akella"}, "too curved for 2D"),
        ("example:drifting", {}, {"method": "akella"}, "too slow for 2D"),
        ("paper:2", {"lead": "1w"}, {"reference": "gamma"}, "far in the tail"),
        ("paper:1", {}, {"reference": "normal"}, "density is negative"),
        ("paper:1", {}, {"reference": "normal"}, "has not settled"),
        ("paper:1", {}, {"method": "tmc", "order": 1}, "Taylor map is off by"),
        ("paper:1", {}, {"method": "mc", "samples": 200}, "About 100 are needed"),
    ],
)
def test_a_doubtful_estimate_gives_its_reason(source, changes, keywords, reason):
    estimate = pcx.probability(pcx.load(source, **changes), **keywords)
    assert not estimate.trusted
    assert reason in " ".join(estimate.notes)


def test_at_zero_relative_speed_the_methods_that_need_a_plane_do_not_apply():
    errors = pcx.Uncertainty.from_deviations([3, 3, 3])
    scenario = pcx.Scenario.from_states(LOW_ORBIT, [7e6, 0, 15, 0, 7546.05, 0], errors, radius=5)
    found = {method: pcx.probability(scenario, method, samples=2**15, tilt=0) for method in METHODS}
    assert [method for method in METHODS if found[method].pc is None] == ["moments", "akella", "tmc"]
    assert "relative speed is zero" in found["akella"].notes[0]
    assert found["importance"].pc == pytest.approx(found["mc"].pc, rel=0.04)


@pytest.mark.parametrize("method", METHODS)
def test_with_no_uncertainty_pc_is_zero_or_one(method):
    certain = pcx.Uncertainty.from_deviations([0, 0, 0])
    assert [pcx.probability(crossing(miss, certain), method).pc for miss in (9, 11)] == [1, 0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"order": 7}, "order must be a whole number from 1 to 6"),
        ({"order": 2.5}, "whole number"),
        ({"moments": 17}, "from 2 to 16"),
        ({"samples": 10**12}, f"from 1 to {2**30}"),
        ({"seed": -1}, "seed"),
        ({"reference": "cauchy"}, "choose from auto, gamma"),
        ({"reference": stats.poisson(2)}, "continuous"),
        ({"method": "foster"}, "choose from moments"),
    ],
)
def test_settings_past_a_limit_are_refused_with_the_limit(keywords, message):
    with pytest.raises(ValueError, match=message):
        pcx.probability(pcx.load("paper:1"), **keywords)


@pytest.mark.parametrize("method", METHODS)
def test_an_estimate_crosses_between_processes(method):
    estimate = pcx.probability(pcx.load("paper:1"), method, samples=1000)
    assert pickle.loads(pickle.dumps(estimate)).to_dict() == estimate.to_dict()


def test_a_series_that_overflows_says_so_and_auto_stops_short_of_it():
    scenario = pcx.load("paper:6", radius=50, uncertainty="skewed", scale=10)
    settings = {"order": 6, "moments": 12, "truncate": False}
    fixed = pcx.probability(scenario, reference="linearised", **settings)
    assert fixed.pc is None
    assert "overflows" in fixed.notes[0]
    assert 0 < pcx.probability(scenario, **settings).pc < 1


@pytest.mark.parametrize(
    ("ratio", "words"),
    [(1.014, "within 2% "), (1.0, "within 1% "), (212, "too high by a factor of 212"), (-0.5, "negative")],
)
def test_a_verdict_compares_the_value_shown(ratio, words):
    scenario = pcx.load("paper:1", lead="1h")
    assert (
        verdict.checked(scenario, ratio * verdict.true_pc(scenario), [], list).notes[0].startswith(f"This is {words}")
    )


def test_a_reused_result_reports_what_it_first_cost(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "perf_counter", lambda: clock.append(clock[-1] + 1e-9) or clock[-1])

    @progress.cached(1)
    def stage():
        clock.append(clock[-1] + 5)

    def method(scenario, settings):
        stage(), stage()
        clock.append(clock[-1] + 1)
        return pcx.Estimate("staged", 0.0, list)

    monkeypatch.setitem(METHODS, "staged", Method("staged", "Staged", method))
    scenario = pcx.load("paper:1")
    assert [pcx.probability(scenario, "staged").seconds for _ in range(2)] == pytest.approx([6, 6])


def test_a_new_row_in_the_table_is_a_method(monkeypatch):
    assert default_methods() == ("moments", "akella", "tmc", "mc", "importance")
    monkeypatch.setitem(METHODS, "again", Method("again", "Akella again", akella.estimate))
    scenario = pcx.load("paper:1")
    assert pcx.probability(scenario, "again").pc == pcx.probability(scenario, "akella").pc
    assert default_methods()[-1] == in_page_order()[-1].name == "again"


@pytest.mark.parametrize("method", METHODS)
def test_every_method_feels_an_error_that_both_objects_share(method, data):
    [path] = (data / "cara").glob("000028485_conj_000044777*")
    assert pcx.probability(pcx.load(path, correlated=True), method, samples=2**19).pc == pytest.approx(5.8e-3, rel=0.06)
