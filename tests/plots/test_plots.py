import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import stats

import pcexplore as pcx
from pcexplore import plots
from pcexplore.plots import diagnostics, style
from pcexplore.widgets.plot import csv_text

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
        diagnostics.pc_against_radius(
            radii,
            dict.fromkeys(style.COLOURS, radii / 200),
            10,
            0.05,
            bounds=diagnostics.Band(radii / 300, radii / 100),
        ),
        diagnostics.coefficients(series()),
        diagnostics.error_map(np.array([[1, np.nan], [-1, 1e9]]), [2, 3], [1, 2], "x", "y", (0, 1)),
    ]
    for figure in figures:
        checked = go.Figure(figure.to_dict())
        assert checked.data
        assert csv_text(figure).count("\n") > 1
        assert checked.layout.xaxis.title.text
        assert checked.layout.yaxis.title.text


def test_the_histogram_is_a_density_and_negative_parts_are_marked():
    figure = plots.density(series(), SAMPLES)
    histogram = next(one for one in figure.data if one.name == "Monte Carlo")
    assert np.trapezoid(histogram.y, histogram.x) == pytest.approx(1, abs=0.01)
    assert "Negative" not in [one.name for one in figure.data]
    assert "Negative" in [one.name for one in plots.density(pcx.density_from_moments([3, 12, 60]), SAMPLES - 3).data]


@pytest.mark.parametrize(
    ("ratio", "text"),
    [(1.4, "+40%"), (1.001, "✓"), (0, "zero"), (8.3, "×8"), (1e-5, "÷1e5"), (-1, "neg"), (np.nan, "")],
)
def test_a_ratio_reads_as_an_error(ratio, text):
    assert diagnostics.ratio_text(ratio) == text


def test_labels_stay_text():
    assert plots.density(series(), label="<b>x</b>").layout.xaxis.title.text == "&lt;b&gt;x&lt;/b&gt;"


@pytest.mark.parametrize("truth", [0.3, 4e-7, 1e-14, 1e-40])
def test_the_radius_plot_includes_the_true_pc_whatever_the_methods_say(truth):
    radii = diagnostics.radii_about(10)
    figure = diagnostics.pc_against_radius(
        radii, {"moments": radii / 2000, "akella": np.full(radii.size, 1e-90)}, 10, truth
    )
    bottom, top = 10 ** np.array(figure.layout.yaxis.range)
    assert truth * 1e-5 < bottom < truth < top


def test_a_disc_that_the_cloud_would_squash_is_round_in_a_close_up():
    figure = plots.encounter_plane(pcx.load("example:curved"))
    disc = next(one for one in figure.data if one.name == "Disc")
    assert (disc.xaxis, figure.layout["yaxis2"]["scaleanchor"]) == ("x2", "x2")
    assert np.ptp(disc.x) > 0.3 * np.ptp(figure.layout["xaxis2"]["range"])
    near = plots.encounter_plane(pcx.load("paper:2", lead="1h", scale=0.3))
    assert (near.layout.yaxis.scaleanchor, {one.xaxis for one in near.data}) == ("x", {None})


def test_contours_bend_with_the_cloud_or_say_why_there_are_none():
    curved, slow = (
        plots.encounter_plane(pcx.load(f"example:{name}"), contours=True) for name in ("curved", "drifting")
    )
    lines = {one.name: one for one in curved.data}
    assert np.nanmin(lines["Moments 86%"].y) < 0 < np.min(lines["Akella 3σ"].y)
    assert "No contours" in slow.layout.annotations[0].text


def test_a_grids_csv_holds_its_values_and_not_its_colours():
    figure = diagnostics.error_map(np.array([[1.5, np.nan], [-1, 1e9]]), [2, 3], [10, 20], "x", "y", None)
    assert csv_text(figure).splitlines() == [
        "Curve,x,y,Value", "Pc ÷ truth,2,10,1.5", "Pc ÷ truth,3,10,", "Pc ÷ truth,2,20,-1.0",
        "Pc ÷ truth,3,20,1000000000.0",
    ]  # fmt: skip


def test_the_benchmark_figures_show_tilted_moments():
    records = pcx.benchmark([1], scale=1.0, lead="1h", uncertainty="normal", samples=2000)
    for plot in (plots.predicted_against_true, plots.error_by_case, plots.run_times):
        assert {"Moments", "Tilted moments", "Akella"} <= {one.name for one in plot(records).data}
