import base64
import json
import re

import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import stats

import pcexplore as pcx
from pcexplore import plots
from pcexplore.plots import errors, frame, pdf, style
from pcexplore.widgets.browser import Plot, chart_csv

SAMPLES = stats.gamma(3).rvs(50_000, random_state=0)


def series():
    return pcx.density_from_moments([3, 12, 60, 360])


def test_every_kind_of_figure_passes_plotlys_validation():
    records, radii = pcx.benchmark([1], scale=1.0, lead="1h", samples=2000), np.geomspace(1, 100, 5)
    figures = [
        *(plots.density(series(), SAMPLES, threshold=1, axes=axes) for axes in ("linear", "log", "loglog")),
        *(plot(records) for plot in (plots.predicted_against_true, plots.error_by_case, plots.run_times)),
        plots.encounter_plane(pcx.load("example:curved")),
        plots.lines([1, 2], {"a": [1, 2]}, "x", "y", log_y=True),
    ]
    bounds = errors.Band(radii / 300, radii / 100)
    charts = [
        errors.pc_against_radius(radii, dict.fromkeys(style.COLOURS, radii / 200), 10, 0.05, bounds=bounds),
        errors.coefficients(series()),
        errors.error_map(np.array([[1, np.nan], [-1, 1e9]]), [2, 3], [1, 2], "x", "y", (0, 1)),
    ]
    for chart in charts:
        assert chart_csv(chart).count("\n") > 1
    for figure in figures + [chart.figure() for chart in charts]:
        checked = go.Figure(figure.to_dict())
        assert checked.data
        assert checked.layout.xaxis.title.text
        assert checked.layout.yaxis.title.text
        words = [trace.name for trace in checked.data] + [note.text for note in checked.layout.annotations]
        assert not re.search(
            r"(?i)\b(draws?|laws?|today|rebuild)\b", " ".join([*words, checked.layout.xaxis.title.text])
        )


def test_the_histogram_is_a_density_and_negative_parts_are_marked():
    figure = plots.density(series(), SAMPLES)
    histogram = next(one for one in figure.data if one.name == "Monte Carlo")
    assert np.trapezoid(histogram.y, histogram.x) == pytest.approx(1, abs=0.01)
    assert "Negative part" not in [one.name for one in figure.data]
    assert "Negative part" in [
        one.name for one in plots.density(pcx.density_from_moments([3, 12, 60]), SAMPLES - 3).data
    ]


@pytest.mark.parametrize(
    ("ratio", "text"),
    [
        (1.4, "+40%"), (0.8, "−20%"), (1.001, "✓"), (0, "≈ 0"), (1e-290, "≈ 0"), (8.3, "×8"),
        (1e-5, "÷10⁵"), (-1, "< 0"), (np.nan, ""),
    ],
)  # fmt: skip
def test_a_ratio_reads_as_an_error(ratio, text):
    assert errors.ratio_text(ratio) == text


def test_labels_stay_text():
    assert plots.density(series(), label="<b>x</b>").layout.xaxis.title.text == "&lt;b&gt;x&lt;/b&gt;"


@pytest.mark.parametrize("truth", [0.3, 4e-7, 1e-14, 1e-40])
def test_the_radius_plot_includes_the_true_pc_whatever_the_methods_say(truth):
    radii = errors.radii_about(10)
    figure = errors.pc_against_radius(radii, {"moments": radii / 2000, "akella": np.full(radii.size, 1e-90)}, 10, truth)
    bottom, top = 10 ** np.array(figure.layout["yaxis"]["range"])
    assert truth * 1e-5 < bottom < truth < top


def test_a_disc_that_the_cloud_would_squash_is_round_in_a_close_up():
    figure = plots.encounter_plane(pcx.load("example:curved"))
    disc = next(one for one in figure.data if one.name == "Collision disc")
    assert (disc.xaxis, figure.layout["yaxis2"]["scaleanchor"]) == ("x2", "x2")
    assert np.ptp(disc.x) > 0.3 * np.ptp(figure.layout["xaxis2"]["range"])
    near = plots.encounter_plane(pcx.load("paper:2", lead="1h", scale=0.3))
    assert (near.layout.yaxis.scaleanchor, {one.xaxis for one in near.data}) == ("x", {None})


def test_contours_bend_with_the_cloud_or_say_why_there_are_none():
    curved, slow = (
        plots.encounter_plane(pcx.load(f"example:{name}"), contours=True) for name in ("curved", "drifting")
    )
    lines = {one.name: one for one in curved.data}
    assert np.nanmin(lines["Moments 86%"].y) < 0 < np.min(lines["Akella's 3σ ellipse"].y)
    assert "No contours" in slow.layout.annotations[0].text


def test_a_grids_csv_holds_its_values_and_not_its_colours():
    figure = errors.error_map(np.array([[1.5, np.nan], [-1, 1e9]]), [2, 3], [10, 20], "x", "y", None)
    assert chart_csv(figure).splitlines() == [
        "Curve,x,y,Value", "Pc ÷ true Pc,2,10,1.5", "Pc ÷ true Pc,3,10,", "Pc ÷ true Pc,2,20,-1.0",
        "Pc ÷ true Pc,3,20,1000000000.0",
    ]  # fmt: skip


def test_the_benchmark_figures_show_tilted_moments():
    records = pcx.benchmark([1], scale=1.0, lead="1h", uncertainty="normal", samples=2000)
    for plot in (plots.predicted_against_true, plots.error_by_case, plots.run_times):
        assert {"Moments", "Tilted moments", "Akella"} <= {one.name for one in plot(records).data}


@pytest.mark.parametrize(
    ("time_s", "text"),
    [(-1.43e-3, "−1.43 ms"), (0.99996, "+1 s"), (1.5, "+1.5 s"), (-3600, "−60 min"), (1e8, "+1,160 d"), (1e-9, "0 s")],
)
def test_a_time_reads_as_on_a_clock(time_s, text):
    assert style.time_text(time_s) == text


def test_no_time_or_length_has_an_exponent_or_loses_its_value():
    metres_or_seconds = {"d": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6, "m": 1, "km": 1e3}
    rng = np.random.default_rng(0)
    for value in rng.choice([-1, 1], 2000) * 10 ** rng.uniform(-4.9, 9, 2000):
        for text in (style.time_text(value), style.length_text(value)):
            number, unit = re.fullmatch(r"([+−]?[\d,.]+) (\w+)", text).groups()
            read = float(number.replace("−", "-").replace(",", "")) * metres_or_seconds[unit]
            assert read == pytest.approx(value, rel=0.0051)


def density_chart(threshold, truth, pins=()):
    laid_out = frame.plain_frame(series(), "x", threshold, "linear")
    return pdf.draw(laid_out, series(), pdf.Samples(probability=truth), pins=pins)


@pytest.mark.parametrize(("truth", "flagged"), [(2e-294, False), (0.0, False), (1e-3, True)])
def test_a_negligible_probability_is_called_so_and_is_no_failure(truth, flagged):
    caption = density_chart(-1e3, truth).layout["annotations"][0]["text"]
    assert "is negligible from the curve" in caption
    assert ("curve and by sampling" in caption, "✗" in caption) == (not flagged, flagged)


def test_the_radius_plot_calls_a_negligible_pc_so_and_keeps_a_readable_axis():
    radii = errors.radii_about(10)
    layout = errors.pc_against_radius(radii, {"akella": np.exp(-6700 / radii)}, 10, 1e-291).layout
    assert layout["annotations"][0]["text"] == "Pc is negligible at 10 m"
    assert layout["yaxis"]["range"][0] > -20


def test_a_pins_whole_name_is_in_the_legend_and_in_the_csv():
    name = "Generalised gamma <tuned>, 8 moments, order 4, tilt 0.5"
    chart = density_chart(1, None, [pdf.Pin(name, style.PINS[0], series())])
    assert any(trace["name"].count("<br>") == 2 and "&lt;tuned&gt;" in trace["name"] for trace in chart.data)
    assert f'"{name}",' in chart_csv(chart)


def test_a_csv_describes_its_case_and_is_still_one_table():
    chart = style.chart([style.curve("a", [1, 2], [3, np.nan], "#000000")], style.axis("x"), style.axis("y"))
    assert chart_csv(chart, "=Paper 1\n8 moments").splitlines() == [
        "Curve,x,y,Description", "a,1,3.0,'=Paper 1; 8 moments", "a,2,,",
    ]  # fmt: skip


def test_curves_never_share_a_colour_with_a_methods():
    figure = plots.lines([1, 2], {"Mine": [1, 2], "Moments": [2, 1], "Other": [1, 1], "Akella": [2, 2]}, "x", "y")
    assert len({trace.line.color for trace in figure.data}) == 4


def test_the_page_is_sent_strict_json_that_holds_the_numbers():
    plot, values = Plot("a", "b"), np.array([1e-200, np.nan, 3])
    plot.show(style.chart([style.curve("a", [1, 2, 3], values, "#000000", meta=[np.nan])], {}, {}))
    (sent,) = json.loads(plot.figure_json, parse_constant=pytest.fail)["data"]
    np.testing.assert_array_equal(np.frombuffer(base64.b64decode(sent["y"]["bdata"]), sent["y"]["dtype"]), values)
