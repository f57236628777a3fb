"""The tour: how it moves, and that each case's page shows what its lesson says."""

import numpy as np
import pytest

import pcexplore as pcx
from pcexplore.encounter.cloud import cloud_of
from pcexplore.methods import rate
from pcexplore.widgets.controls import NAMES
from pcexplore.widgets.explorer import Explorer
from pcexplore.widgets.tour import CASES, OPENING, STANDARD
from tests.widgets.driving import change, click, is_hidden, look_at, names, row, settled, text, trace


@pytest.fixture
def idle(monkeypatch):
    """An explorer that computes nothing."""
    monkeypatch.setattr(Explorer, "_update", lambda *_: None)
    return pcx.explore()


def controls_in_sight(explorer):
    return {name for name, control in explorer._controls.rows.items() if not is_hidden(control)}


def test_a_lesson_goes_when_it_no_longer_holds_and_the_tour_moves_both_ways(idle):
    tour, case = idle._tour, CASES[OPENING]
    assert (text(tour.lesson), tour.back.disabled) == (case.lesson, True)
    change(idle, moments=9)
    assert text(tour.lesson) == case.sequel
    change(idle, radius=20.0)
    assert "no longer applies" in text(tour.lesson)
    tour.reset.click()
    for case in CASES.values():
        assert (text(tour.lesson), idle._state.choices) == (case.lesson, case.choices)
        assert controls_in_sight(idle) == set(case.controls) & set(NAMES)
        tour.next.click()
    assert (idle._state.case, controls_in_sight(idle)) == ("", set(NAMES) - {"correlated"})
    tour.back.click()
    assert idle._state.case == list(CASES)[-1]


def test_a_click_or_a_link_shows_the_whole_page(idle):
    everything = set(NAMES) - {"correlated"}
    assert controls_in_sight(idle) == {"uncertainty", "order", "moments", "reference"}
    assert idle._session.address == ""
    for expected in (everything, set(CASES[OPENING].controls)):
        click(idle, idle._more)
        assert controls_in_sight(idle) == expected
    idle._visit(f"case={STANDARD}")
    assert controls_in_sight(idle) == everything


def test_a_lesson_stays_in_every_view(idle):
    look_at(idle, "tune")
    assert text(idle._tour.lesson) == f"This lesson describes the Density view. {CASES[OPENING].lesson}"


@pytest.fixture(scope="module")
def explorer():
    return settled(pcx.explore())


def case(explorer, key):
    explorer._tour.menu.value = key
    explorer._tour.reset.click()
    assert text(settled(explorer)._tour.lesson) == CASES[key].lesson
    return explorer


def then(page, **changes):
    """Do as the lesson invites, which brings up its sequel."""
    assert not any(is_hidden(page._controls.rows[name]) for name in changes)
    change(page, **changes)
    assert text(page._tour.lesson) == CASES[page._state.case].sequel


def shown(page, method="moments"):
    """The Pc in the table."""
    return float(row(page, method)["pc"].removeprefix("negligible").split()[0])


def ratio(page, method="moments"):
    return shown(page, method) / shown(page, "importance")


def is_trusted(page, method="moments"):
    return row(page, method)["judged"] == "✓ Trusted"


def fits(page):
    return {"✓": True, "✗": False}[text(page._density.fit)[0]]


def test_what_pc_is(explorer):
    page = case(explorer, OPENING)
    assert fits(page) and is_trusted(page)
    assert names(page._density.plot) == ["Collision region", "Monte Carlo", "Reference distribution", "14 moments"]
    assert "✗" not in text(page._text.table) + page._density.plot.figure.layout.annotations[0].text
    assert not row(page, "akella")


def test_the_encounter_in_motion(explorer):
    page = case(explorer, list(CASES)[1])
    assert page.scenario == CASES[OPENING].choices.request(pcx.load("paper:2")).scenario
    reel = page._encounter.player.reel
    assert reel["hits"] and page.scenario.lead_s == 3600
    then(page, lead=24.0)
    assert np.max(page._encounter.player.reel["shapeViews"]) > 5 * np.max(reel["shapeViews"])


def test_moments_correct_the_shape(explorer):
    page = case(explorer, STANDARD)
    ratios = [ratio(page)]
    assert ratios[0] == pytest.approx(1.4, abs=0.02)
    for count in (2, 8, 16):
        then(page, moments=count)
        ratios.append(ratio(page))
    assert ratios[1] > ratios[0] > ratios[2] > ratios[3] == pytest.approx(1, abs=0.01)
    assert ratios[1] == pytest.approx(2, rel=0.1) and fits(page)


def test_more_moments_make_it_worse(explorer):
    page, ripples = case(explorer, "more-moments-make-it-worse"), []
    for count in (4, 6, 10):
        then(page, moments=count)
        ripples.append(-min(trace(page._density.plot, f"{count} moments").y))
    assert ripples == sorted(ripples)
    assert shown(page) > 10 and "invalid" in row(page, "moments")["pc"]


def test_order_1_goes_negative(explorer):
    page = case(explorer, "order-1-goes-negative")
    below_zero = page._results.found.runs["tmc"].tally.below(0.0) / page.estimates["tmc"].samples
    assert below_zero > 0.1 and "Excess" in names(page._density.plot)
    assert shown(page, "tmc") - shown(page) == pytest.approx(below_zero, abs=0.01)
    for cure in ({"order": 2}, {"order": 1, "truncate": False}):
        then(page, **cure)
        assert is_trusted(page, "tmc") and "Excess" not in names(page._density.plot)
        assert not fits(page)


def test_the_radius_is_in_the_tail(explorer):
    page = case(explorer, "the-radius-is-in-the-tail")
    assert round(ratio(page)) == 8 and fits(page)
    assert np.quantile(page._results.found.tally.first, 0.9) > 2000**2
    then(page, reference="linearised")
    assert ratio(page) == pytest.approx(1, abs=0.02)


def test_tilt_towards_the_tail(explorer):
    page = case(explorer, "tilt-towards-the-tail")
    assert "1 in 27,000" in text(page._text.answer)
    assert ratio(page) == pytest.approx(1e-3, rel=0.2)
    then(page, tilt=1.0)
    assert ratio(page) == pytest.approx(1, abs=0.01)
    assert "Weighted samples" in names(page._density.plot)


def test_akella_misses_it(explorer):
    page = case(explorer, "akella-misses-it")
    assert ratio(page, "akella") < 1e-10 and is_trusted(page)
    assert "ellipse" in text(page._comparison.plane_caption)
    assert not row(page, "mc") and not page.estimates["mc"].trusted
    then(page, radius=1000.0)
    assert (ratio(page, "akella"), ratio(page)) == pytest.approx((1, 1), abs=0.1)


def test_too_slow_for_2d(explorer):
    page = case(explorer, "too-slow-for-2d")
    assert round(page.scenario.rel_speed_mps, 1) == 0.4
    assert row(page, "akella")["pc"].startswith("negligible")
    assert 1 / shown(page, "mc") == pytest.approx(700, rel=0.15)
    assert is_trusted(page) and is_trusted(page, "mc")
    then(page, radius=50.0)
    assert is_trusted(page) and not is_trusted(page, "akella")


def test_a_slow_encounter(explorer):
    page = case(explorer, "a-slow-encounter")
    scenario, cloud = page.scenario, cloud_of(page.scenario)
    assert round(scenario.rel_speed_mps, 1) == 1.2
    least = cloud.closest_approach(np.random.default_rng(0).standard_normal((len(cloud.laws), 1000)))
    at_ends = np.abs(least.time_s) > 0.99 * scenario.half_window_s
    assert 0.2 < np.mean(at_ends) < 0.5
    assert least.distance_m[at_ends].min() > 2 * least.distance_m[~at_ends].min()  # so the peaks are apart
    look_at(page, "density")
    assert text(page._tour.lesson) == CASES["a-slow-encounter"].lesson
    look_at(page, "encounter")
    then(page, scale=30.0)
    assert "Collision rate" in names(page._encounter.distances)
    times_s, per_s = rate.against_time(page.scenario)
    assert 180 < np.ptp(times_s[per_s > 0.1 * per_s.max()]) < 900


def test_errors_that_are_not_normal(explorer):
    page = case(explorer, "not-a-normal-law")
    assert (ratio(page, "akella"), ratio(page)) == pytest.approx((2, 1), rel=0.03)
    bimodal = shown(page, "akella")
    then(page, uncertainty="skewed")
    assert shown(page, "akella") == pytest.approx(bimodal, rel=1e-3)
    then(page, uncertainty="student")
    assert "does not exist" in row(page, "moments")["why"]


def test_more_uncertainty_less_risk(explorer):
    page = case(explorer, "more-uncertainty-less-risk")
    vague = shown(page, "importance")
    then(page, scale=1.0)
    peak = shown(page, "importance")
    then(page, scale=0.1)
    assert vague < peak / 5 > shown(page, "importance")


def test_iridium_and_cosmos(explorer):
    page = case(explorer, "iridium-33-and-cosmos-2251")
    assert "miss of 698 m" in text(page._text.answer)
    assert page._controls.widgets["deviations"].children
    assumed = shown(page, "importance")
    then(page, scale=1 / 3)
    assert shown(page, "importance") < assumed / 1000
