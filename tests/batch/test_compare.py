"""Scoring references over many scenarios."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import plotly.graph_objects as go
import pytest

import pcexplore as pcx
from pcexplore import methods, plots, steps

CASES = [pcx.load("paper:1", lead="1h"), pcx.load("paper:2", lead="1h", scale=0.3)]
RULES = {
    "gamma": "gamma",
    "mine": lambda moments: pcx.Gamma(1, moments.mean),
    "tilted": {"reference": "gamma", "tilt": 1, "moments": 4},
    "maxent": {"reference": "gamma", "reconstruction": "maxent"},
}


def errors(records):
    return [[result["error"] for result in entry["results"].values()] for entry in records]


def test_each_score_is_the_references_own_probability_over_the_truth():
    for scenario, entry in zip(CASES, pcx.compare(RULES, CASES, order=2), strict=True):
        true = pcx.probability(scenario, "importance").pc
        for name, rule in RULES.items():
            pc = pcx.probability(scenario, order=2, **rule if isinstance(rule, dict) else {"reference": rule}).pc
            assert entry["results"][name]["error"] == pytest.approx(pc / true - 1)
        assert json.loads(json.dumps(entry, allow_nan=False))["truth"]["pc"] == true


def test_each_truth_and_each_set_of_moments_is_computed_once(monkeypatch):
    calls, polynomial_moments, run = [], steps.polynomial_moments, methods.run
    monkeypatch.setattr(
        steps, "polynomial_moments", lambda *given: calls.append("moments") or polynomial_moments(*given)
    )
    monkeypatch.setattr(methods, "run", lambda *given: calls.append("truth") or run(*given))
    pcx.compare(["gamma", "beta", "auto", RULES["mine"]], CASES, scale=0.4321, tilt=0)
    assert calls == ["truth", "moments"] * len(CASES)


def test_any_executor_gives_the_same_scores_even_for_a_lambda():
    expected = errors(pcx.compare(RULES, CASES, truth=[0.01, 0.05]))
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))):
        with pool:
            np.testing.assert_allclose(errors(pcx.compare(RULES, CASES, truth=[0.01, 0.05], executor=pool)), expected)


def test_the_default_is_the_papers_scenarios_and_a_zero_truth_is_not_scored():
    records = pcx.compare(["gamma"], truth=[0.0] * 396)
    assert len({(e["source"], e["lead_s"], e["uncertainty"], e["scale"]) for e in records}) == 396
    assert not any(entry["results"] for entry in records)


def test_a_rule_that_fails_on_a_case_is_scored_as_having_no_answer():
    (entry,) = pcx.compare([lambda moments: pcx.Gamma(-1, 1), lambda moments: "gamma"], CASES[0])
    failed, good = entry["results"].values()
    assert failed["pc"] is None and "above zero" in failed["notes"][0] and good["pc"] > 0


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda moments: {}["shape"], "KeyError"),
        (lambda moments: moments.nothing, "nothing"),
        (lambda _: 3, "must return"),
    ],
)
def test_any_exception_in_a_rule_costs_only_its_own_entry(rule, cause):
    for entry in pcx.compare({"broken": rule, "gamma": "gamma"}, CASES, truth=[0.01, 0.05]):
        assert entry["results"]["broken"]["pc"] is None
        assert cause in entry["results"]["broken"]["notes"][0]
        assert entry["results"]["gamma"]["pc"] > 0


def test_the_summary_counts_the_scenarios_within_each_error():
    pc = pcx.probability(CASES[0], reference="gamma").pc
    truths = [pc, pc * 1.05, pc / 1.9, pc * 2.1, 0.0]
    records = pcx.compare({"<b>gamma": "gamma", "broken": lambda _: 1 / 0}, [CASES[0]] * 5, truth=truths)
    assert isinstance(records, list)
    assert json.loads(json.dumps(records)) == records
    _, good, broken, caption = records.summary().splitlines()
    assert good.split()[:5] == ["<b>gamma", "1", "2", "3", "0"]
    assert broken.split()[:5] == ["broken", "0", "0", "0", "4"]
    assert "4 of 5" in caption
    assert "<td>&lt;b&gt;gamma</td><td>1</td><td>2</td>" in records._repr_html_()


@pytest.mark.parametrize(
    ("references", "keywords", "cause"),
    [
        ([], {}, "at least one"),
        ("gamma", {}, "dict or a list"),
        (["gama"], {}, "unknown reference"),
        ([{"radius": 3}], {}, "radius"),
        (["gamma"], {"truth": [0.1]}, "2 scenarios"),
    ],
)
def test_a_mistake_is_refused_before_any_work(references, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        pcx.compare(references, CASES, **keywords)


def test_the_chart_counts_half_as_bad_as_double_and_no_answer_as_never_within():
    records = [{"truth": {}, "results": {"<b>": {"error": error}}} for error in (0.02, -0.5, 1.0, -3.0, None)]
    (trace,) = go.Figure(plots.share_within([*records, {"truth": {}, "results": {}}]).to_dict()).data
    assert trace.name == "&lt;b&gt;"
    shares = plots.share_within(records).data[0]
    assert np.interp([0.01, 0.9, 1.1, 8], shares.x, shares.y) == pytest.approx([0, 0.2, 0.6, 0.6])
