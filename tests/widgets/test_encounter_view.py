"""The film and distance against time: their numbers, their figures, and the view in a browser."""

import json
import math

import numpy as np
import plotly.graph_objects as go
import pytest
from scipy.integrate import solve_ivp

import pcexplore as pcx
from pcexplore import plots, steps
from pcexplore.encounter.cloud import cloud_of
from pcexplore.orbits.dynamics import force_model, state_derivative
from pcexplore.orbits.kepler import MU
from pcexplore.plots import encounter
from pcexplore.plots.film import collision_caption, film, film_of, viewpoint
from pcexplore.widgets.views import EncounterView
from tests.browser import open_page, open_tab, server, settle
from tests.rate.test_rate import DRIFTER

ERRORS = pcx.Uncertainty.from_deviations([10, 100, 10], [0.01, 0.01, 0.01])
LEO = [7e6, 0, 0, 0, 7546, 0]
UNUSUAL = {
    "exact": lambda: pcx.load("paper:1", uncertainty=pcx.Uncertainty.from_deviations([0, 0, 0])),
    "no lead": lambda: pcx.load("paper:1", lead=0),
    "a year": lambda: pcx.load("paper:1", lead="365d"),
    "heavy tails": lambda: pcx.load("paper:2", uncertainty="student:3"),
    "out of reach": lambda: pcx.load("paper:22", uncertainty="uniform", lead="1h"),
    "certain": lambda: pcx.load("paper:1", radius=1e5),
    "together": lambda: pcx.Scenario.from_states(LEO, LEO, ERRORS, lead="1h"),
    "short window": lambda: pcx.load("paper:2", half_window_s=0.001),
    "eccentric": lambda: pcx.Scenario.from_states(LEO, [7e6 + 30, 0, 0, 0, 3000, 9500], ERRORS, lead="2d"),
}
DEAR_TO_SWEEP = ("together", "short window")


def integrated(dynamics, state, duration_s):
    """By SciPy, which shares nothing with the package but the force."""
    forces, span = force_model(dynamics), (0, duration_s)
    found = solve_ivp(lambda _, x: state_derivative(forces, x), span, state, "DOP853", rtol=1e-13, atol=1e-9)
    return found.y[:, -1]


def named(figure, start):
    return next(trace for trace in figure.data if trace.name.startswith(start))


@pytest.mark.parametrize("dynamics", ["kepler", "j2"])
def test_the_film_follows_the_true_dynamics_from_the_initial_time_to_a_collision(dynamics):
    scenario = pcx.load("paper:4", lead="5h", scale=30, dynamics=dynamics)
    shown = film_of(scenario)
    assert shown.times_s[0] == -5 * 3600 and (np.diff(shown.times_s) > 0).all()
    assert np.diff(shown.times_s).min() < 1
    lengths_m = np.ptp(shown.shapes.in_view[1, :, 0], axis=1) * shown.shapes.half_view_m[1, :, 0]
    assert lengths_m[-1] > 10 * lengths_m[0]

    (draw,) = np.flatnonzero(shown.samples.closest_s == shown.times_s[shown.climax])
    starts = cloud_of(scenario).states(shown.samples.inputs[:, [draw]], shown.times_s[0])
    ends = [integrated(dynamics, start[:, 0], shown.times_s[shown.climax] - shown.times_s[0]) for start in starts]
    assert math.dist(ends[0][:3], ends[1][:3]) < scenario.radius_m

    nominal = integrated(dynamics, scenario.primary.state_m_mps, shown.times_s[shown.climax])
    sideways = np.cross(nominal[:3], nominal[3:])
    axes = np.array([nominal[3:] / np.linalg.norm(nominal[3:]), sideways / np.linalg.norm(sideways)])
    expected = np.array([axes @ (end - nominal)[:3] for end in ends])
    meeting, frame = shown.meeting, shown.climax
    found = meeting.in_view[:, frame, :, draw] * meeting.half_view_m[frame] + meeting.path_m[frame] / 2
    assert found == pytest.approx(expected, abs=0.01)


def test_each_ellipse_leads_to_the_next_frames_position():
    scenario = UNUSUAL["eccentric"]()
    shown = film_of(scenario)
    centre, now, ahead, advance = shown.orbits
    turned = now[:, :-1] * np.cos(advance[..., None]) + ahead[:, :-1] * np.sin(advance[..., None])
    assert turned == pytest.approx(now[:, 1:], abs=1)
    assert np.ptp(centre, axis=1).max() < 1
    assert advance[0].sum() == pytest.approx(math.sqrt(MU / 7e6**3) * np.ptp(shown.times_s), rel=1e-3)


def test_a_long_cloud_bends_with_its_orbit():
    shown = film_of(pcx.load("example:curved"))
    along, up = shown.shapes.in_view[1, shown.climax] * shown.shapes.half_view_m[1, shown.climax, :, None]
    assert np.polyfit(along, up, 2)[0] == pytest.approx(-0.5 / shown.shapes.turn_radius_m[1, shown.climax], rel=0.15)


def test_collisions_are_found_when_pc_is_tiny_and_are_said_to_be_added():
    scenario = pcx.load("paper:4", lead="1d", scale=2.5)
    assert pcx.probability(scenario, "importance").pc < 1e-8
    draws = encounter.sample_passes(scenario, 240, 12)
    assert draws.added == draws.collides.sum() == 12
    assert (steps.closest_approach(scenario, draws.inputs[:, draws.collides]).distance_m < 10).all()
    assert collision_caption(draws) == "None of 240 samples collides. A search has added 12 that do."


def test_common_collisions_are_a_fair_sample():
    scenario = pcx.load("paper:1", lead="1h")
    draws = encounter.sample_passes(scenario, 240, 12)
    assert not draws.added
    assert draws.collides.mean() == pytest.approx(pcx.probability(scenario, "akella").pc, abs=0.1)


@pytest.mark.parametrize(("source", "scale"), [("paper:2", 1), ("paper:11", 30)])
def test_the_distances_cover_the_window_and_the_rate_adds_up_to_pc(source, scale):
    scenario = pcx.load(source, scale=scale)
    figure = plots.distance_against_time(scenario)
    go.Figure(figure.to_dict())  # which validates it
    unit_s = {"(ms)": 1e-3, "(min)": 60}[figure.layout.xaxis.title.text.split()[-1]]
    hits, rate = named(figure, "Selected collisions"), named(figure, "Collision rate")
    assert np.nanmax(hits.x) * unit_s == pytest.approx(scenario.half_window_s)
    lines = np.reshape(hits.y, (np.isnan(hits.y).sum(), -1))
    assert (np.nanmin(lines, axis=1) < scenario.radius_m).all() and len(lines) >= 6
    hit_times = np.reshape(hits.x, lines.shape)[np.arange(len(lines)), np.nanargmin(lines, axis=1)]
    assert hit_times.min() < rate.x[np.argmax(rate.y)] < hit_times.max()
    assert np.nanmin(named(figure, "Samples that miss").y) > scenario.radius_m
    assert np.trapezoid(rate.y, rate.x) * unit_s == pytest.approx(pcx.probability(scenario, "importance").pc, rel=0.05)


def test_a_doubtful_rate_is_marked():
    assert not pcx.probability(DRIFTER, "rate").trusted
    chart, remark = encounter.draw_distances(DRIFTER)
    assert chart.data[-1]["name"] == "Collision rate (doubtful)" and "fill" not in chart.data[-1]
    assert "doubtful" in remark and "too high" in remark


@pytest.mark.parametrize("source", ["paper:2", "paper:11", "example:curved"])
def test_the_eye_faces_the_encounter_and_sees_neither_orbit_edge_on(source):
    scenario = pcx.load(source)
    east, north = viewpoint(film_of(scenario))
    eye = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    for state in cloud_of(scenario).nominal_states.T:
        pole = np.cross(state[:3], state[3:])
        assert eye @ state[:3] > 0.6 * np.linalg.norm(state[:3]) and abs(eye @ pole) > 0.35 * np.linalg.norm(pole)


def test_a_law_with_no_rate_says_so():
    chart, remark = encounter.draw_distances(pcx.load("paper:1", uncertainty="uniform"))
    assert "normal" in remark and "Collision rate" not in [trace["name"] for trace in chart.data]


def test_the_film_as_a_figure_is_valid_and_needs_no_webgl():
    figure = go.Figure(plots.encounter_in_motion(pcx.load("paper:2", lead="1h")).to_dict())
    (slider,) = figure.layout.sliders
    assert [step.args[0][0] for step in slider.steps] == [frame.name for frame in figure.frames]
    assert {trace.type for trace in figure.data} == {"scatter"}
    assert figure.frames[0].data[2].x != figure.frames[-1].data[2].x


@pytest.mark.parametrize("name", UNUSUAL)
def test_an_unusual_encounter_can_be_shown(name):
    scenario, view = UNUSUAL[name](), EncounterView(lambda *_: None)
    view.update(scenario)
    if name not in DEAR_TO_SWEEP:
        view.refine(scenario)
        assert view.dilution.figure.layout.annotations
    reel = view.player.reel
    json.dumps({key: value for key, value in reel.items() if not isinstance(value, bytes)}, allow_nan=False)
    assert reel["near"][reel["climax"]] and np.min(reel["passViews"]) > 0 < np.min(reel["shapeViews"])
    assert np.isfinite(view.distances.figure.layout.yaxis.range).all()


def test_a_cloud_may_wrap_round_the_earth_and_lose_draws():
    cloud = cloud_of(pcx.load("paper:2", scale=1e6))
    draws = encounter.choose_passes(cloud, 10, 240, 0, np.empty((6, 0)))
    shown = film(cloud, 10, draws)
    assert 100 < draws.collides.size < 240
    assert np.isfinite(shown.shapes.in_view).all() and shown.shapes.half_view_m.max() > 7e6


def test_the_view_computes_once_for_each_scenario():
    activities = []
    view, scenario = EncounterView(lambda text, _: activities.append(text)), pcx.load("paper:1")
    assert not view.player.reel
    for _ in range(2):
        view.update(scenario)
        view.refine(scenario)
    assert len(activities) == len(set(activities)) == 3


YELLOW = """[...document.querySelectorAll(".pcx-film canvas")].map((canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.some((red, i) => i % 4 === 0 && red === 255 && data[i + 1] === 233 && data[i + 3] === 255);
})"""


def test_the_film_plays_in_the_browser_with_no_kernel(browser):
    with server() as (_, address):
        page = open_page(browser, address + "#encounter=paper:4&lead=24&scale=2.5")
        settle(page)
        assert not page.locator(".pcx-film").count()
        open_tab(page, "Encounter")
        page.wait_for_selector(".pcx-plot-dilution .scatterlayer .trace")
        settle(page)
    assert page.evaluate(YELLOW) == [False, True, True]
    clock, slider = page.locator(".pcx-film output"), page.locator(".pcx-film input")
    slider.evaluate("slider => { slider.value = 0; slider.oninput(); }")
    assert clock.inner_text() == "−24 h"
    slider.dispatch_event("keydown", {"key": "ArrowRight"})
    assert clock.inner_text() == "−23.9 h"
    page.locator(".pcx-play").dispatch_event("click")
    page.wait_for_function("!/23\\.9/.test(document.querySelector('.pcx-film output').textContent)")
    assert page.inner_text(".pcx-play") == "Pause"
    page.context.close()
