"""A user's distribution is checked against its own density, and is then right or refused."""

import copy
import math
import pickle

import heyoka as hy
import numpy as np
import pytest
from scipy import special, stats

import pcexplore as pcx
from pcexplore.inputs import laws
from pcexplore.inputs.distributions import Table

Z = np.array([-8, -3, -0.5, 0.0, 1, 4, 8, 15])
GAMMA = stats.gamma(3, scale=100)


class PdfOnly(stats.rv_continuous):
    def _pdf(self, x):
        return x**2 * np.exp(-x) / 2


class PdfAndCdf(PdfOnly):
    def _cdf(self, x):
        return special.gammainc(3, x)


class WrongQuantiles(PdfAndCdf):
    def _ppf(self, q):
        return 1.2 * special.gammaincinv(3, q)


class WrongCdf(PdfOnly):
    def _cdf(self, x):
        return special.gammainc(3.1, x)


class Unnormalised(PdfAndCdf):
    def _pdf(self, x):
        return x**2 * np.exp(-x)


class CdfOnly(stats.rv_continuous):
    def _cdf(self, x):
        return special.gammainc(3, x)


class UndeclaredBounds(stats.rv_continuous):
    def _pdf(self, x):
        return np.where((x > 0) & (x < 1), 1.0, 0.0)

    def _cdf(self, x):
        return np.clip(x, 0, 1)


GAMMAS = {
    "pdf and cdf": lambda: PdfAndCdf(a=0)(scale=100),
    "pdf only": lambda: PdfOnly(a=0)(scale=100),
    "wrong quantiles": lambda: WrongQuantiles(a=0)(scale=100),
    "make_distribution": lambda: stats.make_distribution(stats.gamma)(a=3) * 100,
}


@pytest.fixture(scope="module")
def scenario():
    return pcx.load("paper:2", lead="1h", scale=0.3)


@pytest.mark.parametrize("name", GAMMAS)
def test_every_way_of_writing_a_gamma_gives_its_series_and_its_law(name, scenario):
    own = GAMMAS[name]()
    for count in (8, 16):
        found, exact = (pcx.probability(scenario, reference=r, moments=count) for r in (own, pcx.Gamma(3, 100)))
        assert found.value == pytest.approx(exact.value, rel=1e-6)
    law, scale = laws.from_scipy(own)
    points, weights = laws.gauss_rule(law, 13)
    assert weights @ (points * scale / 100) ** 24 == pytest.approx(special.poch(3, 24), rel=1e-6)


@pytest.mark.parametrize(("kind", "cause"), [(WrongCdf, "its cdf is"), (Unnormalised, "integrates to 2")])
def test_a_distribution_that_contradicts_itself_is_refused_everywhere(kind, cause, scenario):
    own = kind(a=0)(scale=100)
    with pytest.raises(ValueError, match=cause):
        pcx.probability(scenario, reference=own)
    with pytest.raises(ValueError, match=cause):
        pcx.Uncertainty.from_marginals([own, None, None])


def test_a_tail_that_is_lost_in_rounding_serves_few_moments_and_refuses_many(scenario):
    own = CdfOnly(a=0)(scale=100)
    found, exact = (pcx.probability(scenario, reference=r, moments=2).value for r in (own, pcx.Gamma(3, 100)))
    assert found == pytest.approx(exact, rel=1e-4)
    refused = pcx.probability(scenario, reference=own, moments=16)
    assert refused.pc is None and "reference" in refused.notes[0]


@pytest.mark.parametrize(
    "distribution",
    [GAMMA, stats.gamma(0.05), stats.t(2.5), stats.beta(0.3, 4), stats.laplace(3, 1e-6), stats.lognorm(2)],
    ids=lambda distribution: distribution.dist.name,
)
def test_quantiles_from_the_density_alone_are_scipys(distribution):
    exact = np.where(Z < 0, distribution.ppf(special.ndtr(Z)), distribution.isf(special.ndtr(-Z)))
    np.testing.assert_allclose(Table(distribution).quantiles(Z), exact, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(
    ("distribution", "index"),
    [(stats.t(9), 9), (stats.f(29, 18), 9), (stats.cauchy(), 1), (stats.beta(2, 2), math.inf)],
)
def test_the_first_missing_moment_is_found(distribution, index):
    assert Table(distribution).tail.order == index


def test_jumps_narrow_peaks_and_periodic_densities_keep_their_variance():
    heights = np.random.default_rng(0).random(40)
    histogram = stats.rv_histogram((heights, np.linspace(0, 3, 41)), density=True)
    spike = stats.Mixture([stats.Normal(), stats.Normal(mu=0.7, sigma=1e-5)], weights=[0.98, 0.02])
    cases = [
        (histogram, histogram.std()),
        (spike, spike.standard_deviation()),
        (UndeclaredBounds()(), 12**-0.5),
        (stats.vonmises(4), stats.vonmises_line(4).std()),
    ]
    for distribution, deviation in cases:
        assert laws.from_scipy(distribution)[1] == pytest.approx(deviation, rel=1e-4)


def test_scipys_newer_objects_are_marginals_and_inputs():
    humps = stats.Mixture([stats.Normal(mu=-3, sigma=1), stats.Normal(mu=3, sigma=1)])
    marginals = [stats.Normal(mu=0, sigma=2), humps, stats.Uniform(a=-3, b=3)]
    np.testing.assert_allclose(pcx.Uncertainty.from_marginals(marginals).deviations[:3], np.sqrt([4, 10, 3]), rtol=1e-6)
    x, v = hy.make_vars("x", "v")
    moved = pcx.propagate([(x, v), (v, 0 * x)], [humps, stats.Normal(mu=1, sigma=2)], x, time=2, order=1, moments=4)
    assert (moved.moments.mean, moved.moments.std) == pytest.approx((2, math.sqrt(26)))


@pytest.mark.parametrize("wrong", [stats.gamma, stats.Normal, stats.poisson(3), pcx.Gamma, 3.0])
def test_what_is_not_one_distribution_is_the_wrong_type(wrong):
    with pytest.raises(TypeError):
        pcx.density_from_moments([1, 2], wrong)


@pytest.mark.parametrize("wrong", [stats.gamma(-1), stats.norm([0, 1]), stats.Normal(mu=0, sigma=-1)])
def test_bad_parameters_are_refused(wrong):
    with pytest.raises(ValueError, match="parameters"):
        pcx.density_from_moments([1, 2], wrong)


@pytest.mark.parametrize("name", [*laws.NAMES, "student:5", "student:5.00000001"])
def test_scenarios_stay_equal_when_their_distribution_has_left_the_cache(name):
    first = pcx.load("paper:1", uncertainty=name)
    laws._named.cache_clear()
    for same in (pcx.load("paper:1", uncertainty=name), pickle.loads(pickle.dumps(first)), copy.deepcopy(first)):
        assert same == first
        assert hash(same) == hash(first)
        assert same.primary.uncertainty.law == name


def test_a_students_name_keeps_every_digit_through_a_file(tmp_path):
    pcx.load("paper:1", uncertainty="student:4.0000001").save(tmp_path / "saved.json")
    assert pcx.load(tmp_path / "saved.json").primary.uncertainty.laws[0].tail_index == 4.0000001
    assert laws.named("student:4.0000001") != laws.named("student:4") == laws.named("student:4.0")


def test_marginals_are_equal_only_if_they_are_the_same_distribution():
    def errors(marginal):
        return pcx.Uncertainty.from_marginals([marginal, None, None])

    first = errors(stats.norm(8, 2))
    assert first == errors(stats.norm(loc=8, scale=2)) == pickle.loads(pickle.dumps(first))
    others = [stats.norm(-8, 2), stats.norm(8 + 1e-9, 2), stats.laplace(8, 2**0.5)]
    assert len({first, *map(errors, others)}) == 4
