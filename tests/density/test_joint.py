"""The joint density of two quantities."""

import math

import heyoka as hy
import numpy as np
import pytest
from scipy import special, stats

import pcexplore as pcx
from pcexplore import steps
from pcexplore.density.joint import contour
from pcexplore.encounter.cloud import cloud_of
from pcexplore.plots.encounter import plane_contours, plane_density, plane_view

A, B = hy.make_vars("a", "b")


def of_two_normals(pair, **settings):
    return pcx.propagate([(A, 0 * A), (B, 0 * B)], [stats.norm(), stats.norm()], pair, time=1, order=2, **settings)


def area(line):
    x, y = line[:, :-1]
    return abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


@pytest.mark.parametrize("reference", ["normal", ("gamma", pcx.Normal(0, 1.5))], ids=["sheared", "product"])
def test_the_joint_density_returns_its_mixed_moments(reference):
    def pair(a, b):
        return 9 + a + 0.1 * b * b, 0.5 * a + b + 0.1 * a * b

    joint = of_two_normals(pair(A, B), moments=6, reference=reference)
    nodes, weights = special.roots_hermitenorm(20)
    true_x, true_y = pair(nodes[:, None], nodes)
    x, y = np.meshgrid(np.linspace(-3, 27, 301), np.linspace(-18, 18, 361))
    masses = joint.pdf(x, y) * 0.01
    for i in range(7):
        for j in range(7 - i):
            exact = weights @ (true_x**i * true_y**j) @ weights / (2 * math.pi)
            assert joint.moments.raw[i, j] == pytest.approx(exact, rel=1e-8, abs=1e-8)
            assert np.sum(masses * x**i * y**j) == pytest.approx(exact, rel=1e-6, abs=1e-6)
    assert joint.negative_mass == pytest.approx(-masses[masses < 0].sum(), rel=0.05)


def test_a_thin_slanted_normal_is_exact_and_its_contours_are_its_ellipses():
    joint = of_two_normals((2 * A, 3 * A + 0.01 * B))
    exact = stats.multivariate_normal(cov=[[4, 6], [6, 9.0001]])
    assert joint.pdf(1, 1.51) == pytest.approx(exact.pdf([1, 1.51]), rel=1e-6) and not joint.warnings
    areas = [area(line) for _, line in joint.contours()]
    assert areas == pytest.approx(math.pi * 0.02 * np.array([1, 4, 9]), rel=0.02)


def test_it_warns_where_it_goes_negative():
    assert "negative in places" in of_two_normals((A, A * A + 0.3 * B)).warnings[0]


def test_a_pair_with_no_joint_density_is_refused():
    with pytest.raises(ValueError, match="function of the other"):
        of_two_normals((A + B, 2 * A + 2 * B))


def test_a_ring_has_two_closed_contours():
    x = np.linspace(-3, 3, 201)
    line = contour(x, x, np.exp(-((np.hypot(x[:, None], x) - 1.5) ** 2)), math.exp(-0.25))
    loops = np.split(line, np.flatnonzero(np.isnan(line[0]))[:-1] + 1, axis=1)
    assert sorted(map(area, loops)) == pytest.approx([math.pi, 4 * math.pi], rel=1e-3)


def test_the_contours_bend_with_a_curved_cloud_and_hold_their_share_of_it():
    scenario = pcx.load("example:curved")
    cloud = cloud_of(scenario)
    view = plane_view(cloud)
    points = view.axes @ steps.closest_approach(scenario, steps.draw(scenario, 8000)).position_m
    joint, contours = plane_density(cloud), plane_contours(cloud)
    for share, line in contours.lines_m:
        assert np.mean(joint.pdf(*points) > np.nanmedian(joint.pdf(*line))) == pytest.approx(share, abs=0.02)
    assert np.ptp(contours.lines_m[-1][1][1, :-1]) > 5 * np.ptp(view.ellipse_m[1]) and not contours.warnings
    assert joint.moments.raw[2, 1] == pytest.approx(np.mean(points[0] ** 2 * points[1]), rel=0.1)


def test_a_diverging_series_draws_no_contours():
    cloud = cloud_of(pcx.load("example:drifting"))
    with pytest.raises(ValueError, match="diverges"):
        plane_contours(cloud)
