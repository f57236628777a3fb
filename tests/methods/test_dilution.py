"""The greatest Pc over the size of the uncertainty, and the verdict on dilution."""

import math

import numpy as np
import plotly.graph_objects as go
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pcexplore as pcx
from pcexplore import plots
from pcexplore.plots import decision

EXACT = pcx.Uncertainty.from_deviations([0, 0, 0])


def head_on(miss_m, deviations_m, **changes):
    """The encounter plane is the primary's radial and normal axes, and `miss_m` and `deviations_m` are along those."""
    errors = pcx.Uncertainty.from_deviations([deviations_m[0], 50, deviations_m[1]])
    other = [7e6 + miss_m[0], 0, miss_m[1], 0, -7546, 0]
    return pcx.Scenario.from_states([7e6, 0, 0, 0, 7546, 0], other, (errors, EXACT), **changes)


@given(
    miss=st.tuples(st.floats(50, 2000), st.floats(-2000, 2000)),
    deviations=st.tuples(st.floats(20, 500), st.floats(20, 500)),
    scale=st.floats(0.01, 100),
)
def test_the_maximum_has_the_closed_form_for_a_small_radius(miss, deviations, scale):
    greatest = pcx.maximum_pc(head_on(miss, deviations, radius=0.01, scale=scale))
    sigmas = math.hypot(*np.divide(miss, deviations))
    assert greatest.pc == pytest.approx(0.01**2 / (math.e * sigmas**2 * math.prod(deviations)), rel=1e-4)
    assert greatest.scale == pytest.approx(sigmas / math.sqrt(2), rel=1e-3)
    assert greatest.diluted == (scale > greatest.scale)


@pytest.mark.parametrize("radius", [30, 99])
def test_the_maximum_for_a_large_radius_is_the_noncentral_chi_squares(radius):
    deviations = np.geomspace(1, 1000, 4001)
    pc = stats.ncx2.cdf((radius / deviations) ** 2, 2, (100 / deviations) ** 2)
    greatest = pcx.maximum_pc(head_on((100, 0), (1, 1), radius=radius))
    assert (greatest.pc, greatest.scale) == pytest.approx((pc.max(), deviations[pc.argmax()]), rel=2e-3)
    assert greatest.estimate.trusted


def test_paths_that_collide_are_surest_with_no_error():
    scenario = head_on((3, 0), (100, 100))
    assert pcx.maximum_pc(scenario)[:3] == (pytest.approx(1), 1e-6, True)
    assert decision.dilution_remark(decision.dilution_sweep(scenario)).startswith(
        "This case is diluted: the nominal paths collide"
    )


def test_the_maximum_says_what_it_cannot_do():
    exact = head_on((100, 0), (1, 1)).vary(uncertainty=EXACT)
    with pytest.raises(ValueError, match="no uncertainty"):
        pcx.maximum_pc(exact)
    for function in (pcx.maximum_pc, plots.pc_against_scale, plots.distance_against_time, plots.encounter_in_motion):
        with pytest.raises(TypeError, match="expected a scenario"):
            function("paper:1")
    assert "no uncertainty" in decision.pc_against_scale(exact).layout.title.text


@pytest.mark.parametrize(
    ("scale", "verdict"),
    [
        (0.2, "This case is not diluted"),
        (1, "This case is near the peak"),
        (20, "This case is diluted: with errors 20 times smaller"),
    ],
)
def test_the_figure_marks_the_peak_and_today(scale, verdict):
    figure = decision.pc_against_scale(head_on((100, 100), (100, 100), radius=1, scale=scale))
    marks = {trace.name: (trace.x[0], trace.y[0]) for trace in figure.data}
    go.Figure(figure.to_dict())  # which validates it
    assert figure.layout.title.text.startswith(verdict)
    assert marks["Peak"] == pytest.approx((1, 1 / (2e4 * math.e)), rel=1e-3)
    if scale >= 1:
        assert marks["This case"] == pytest.approx((scale, math.exp(-1 / scale**2) / (2e4 * scale**2)), rel=0.02)


def test_where_2d_fails_the_peak_is_the_sampled_one():
    scenario = pcx.load("example:curved", scale=4)
    found = decision.dilution_sweep(scenario)
    scale, pc = found.peak
    counted = pcx.probability(scenario.vary(scale=scale), "mc", samples=2**21)
    assert counted.low < pc < counted.high
    assert found.plane.pc < pc / 50 and not found.plane.diluted
    assert decision.dilution_remark(found).startswith("This case is diluted")
    assert "Akella (doubtful here)" in [trace["name"] for trace in decision.draw_dilution(found).data]
