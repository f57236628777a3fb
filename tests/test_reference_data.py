"""Against other people's results. benchmarks/accuracy.py prints the same comparison as tables."""

import math

import numpy as np
import pytest

import pcexplore as pcx
from benchmarks import accuracy, curves
from benchmarks.accuracy import error


@pytest.fixture(scope="module")
def cases(data):
    return accuracy.cases(data)


@pytest.fixture(scope="module")
def results(cases):
    return accuracy.compare(cases, [name for name in accuracy.VARIANTS if name.split()[-1] not in ("maxent", "rate")])


def pairs(results, variant, group):
    return [(case, estimate) for case, estimate in results[variant] if case.group.startswith(group)]


@pytest.mark.parametrize(
    ("variant", "group", "sigmas", "limit", "count"),
    [
        ("importance", "CARA", 0, 0.01, 27),
        ("importance", "Alfano", 0, 0.04, 11),
        ("importance", "paper", 3, 0.02, 155),
        ("moments, tilted gamma", "CARA", 0, 0.03, 27),
        ("moments, default", "CARA", 0, 0.01, 27),
        ("moments, default", "paper, fast", 3, 0.03, 124),
        ("moments, default", "paper, slow", 3, 0.03, 31),
        ("moments, default", "Alfano", 0, 0.03, 11),
        ("moments, untilted auto", "paper, fast", 3, 0.03, 124),
    ],
)
def test_the_manuals_and_the_readmes_figures_hold(results, variant, group, sigmas, limit, count):
    assert sum(error(*pair, sigmas) <= limit for pair in pairs(results, variant, group)) >= count


def test_the_gamma_series_as_published_gives_what_the_readme_says(results):
    assert not any(error(*pair) <= 0.1 for pair in pairs(results, "moments, untilted gamma", "CARA"))
    fast = pairs(results, "moments, untilted gamma", "paper, fast")
    assert sum(0.1 <= estimate.pc / case.truth <= 10 for case, estimate in fast) == 116


def test_the_default_density_holds_from_the_radius_to_the_bulk(cases):
    assert accuracy.ladder_errors(cases).max() < 0.02


def test_slow_and_repeated_encounters_have_the_right_pc_and_curve(data):
    scores = [curves.score(case) for case in curves.hard_cases(data)]
    assert len(scores) == 4
    for score in scores:
        assert score.pc_error < 0.03 and score.cdf_error < 0.03
        assert score.is_distribution and not score.is_warned


def test_akella_matches_caras_2d_value(results):
    for case, estimate in pairs(results, "akella", "CARA"):
        assert estimate.pc == pytest.approx(case.pc_2d, rel=1e-3, abs=0)


def test_a_gamma_series_that_is_off_by_a_factor_of_ten_is_never_trusted(results):
    wrong = [e for case, e in results["moments, untilted gamma"] if not 0.1 <= (e.pc or 0) / case.truth <= 10]
    assert wrong
    assert not any(estimate.trusted for estimate in wrong)


def test_verdicts_are_safe_and_useful(results):
    judged = [pair for variant, found in results.items() if variant != "importance" for pair in found]
    assert max(error(case, estimate) for case, estimate in judged if estimate.trusted) <= 0.15
    assert np.mean([estimate.trusted for case, estimate in judged if error(case, estimate) <= 0.03]) >= 0.8


def test_monte_carlo_is_within_sampling_error_on_every_row(cases):
    scores = accuracy.monte_carlo_scores(cases, 2**15)
    assert max(scores) < 4.5
    assert math.sqrt(np.mean(np.square(scores))) < 1.2


def test_every_form_of_cdm_gives_a_result_or_one_line(data):
    records = pcx.run_sources(data / "cdm_forms", "akella,importance")
    assert len(records) == len(list((data / "cdm_forms").iterdir()))
    for entry in records:
        if "/CDM-" in entry["source"]:
            assert "\n" not in entry["error"]
            assert "computation failed" not in entry["error"]
        else:
            assert entry["results"]["importance"]["pc"] is not None, entry
