"""Against other people's results. benchmarks/accuracy.py prints the same comparison as tables."""

import math

import numpy as np
import pytest

import pcexplore as pcx
from benchmarks import accuracy
from benchmarks.accuracy import error


@pytest.fixture(scope="module")
def results(data):
    return accuracy.compare(accuracy.cases(data))


def pairs(results, variant, group):
    return [(case, estimate) for case, estimate in results[variant] if case.group.startswith(group)]


@pytest.mark.parametrize(("group", "count", "limit"), [("CARA", 27, 0.02), ("Alfano", 10, 0.04)])
def test_importance_matches_published_values(results, group, count, limit):
    assert [error(*pair) < limit for pair in pairs(results, "importance", group)] == [True] * count


def test_akella_matches_caras_2d_value(results):
    for case, estimate in pairs(results, "akella", "CARA"):
        assert estimate.pc == pytest.approx(case.pc_2d, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("variant", "group", "limit"), [("importance", "paper", 0.05), ("moments, auto", "paper, fast", 0.03)]
)
def test_98_percent_of_the_papers_rows_are_met(results, variant, group, limit):
    assert np.mean([error(*pair, sigmas=3) <= limit for pair in pairs(results, variant, group)]) >= 0.98


def test_a_gamma_series_that_is_off_by_a_factor_of_ten_is_never_trusted(results):
    wrong = [e for case, e in results["moments, gamma"] if not 0.1 <= (e.pc or 0) / case.truth <= 10]
    assert wrong
    assert not any(estimate.trusted for estimate in wrong)


@pytest.mark.xfail(strict=True, reason="the paper's gamma reaches 93.5%: see docs/accuracy.md")
def test_the_gamma_series_is_within_a_factor_of_ten_on_95_percent_of_fast_rows(results):
    assert (
        np.mean([0.1 <= e.pc / case.truth <= 10 for case, e in pairs(results, "moments, gamma", "paper, fast")]) >= 0.95
    )


def test_verdicts_are_safe_and_useful(results):
    judged = [pair for variant, found in results.items() if variant != "importance" for pair in found]
    assert max(error(case, estimate) for case, estimate in judged if estimate.trusted) <= 0.25
    assert np.mean([estimate.trusted for case, estimate in judged if error(case, estimate) <= 0.03]) >= 0.8


def test_monte_carlo_is_within_sampling_error_on_every_row(data):
    scores = accuracy.monte_carlo_scores(accuracy.cases(data), 2**15)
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
