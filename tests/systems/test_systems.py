import math

import heyoka as hy
import numpy as np
import pytest
from scipy import integrate, stats

import pcexplore as pcx
from pcexplore.orbits import dynamics
from pcexplore.orbits.dynamics import force_model
from pcexplore.orbits.kepler import dot

x, v = hy.make_vars("x", "v")
KEPLER = force_model("kepler")
FALL = [(x, v), (v, -hy.par[0])]


def test_the_time_of_a_fall_with_uncertain_height_and_gravity():
    height, gravity = stats.uniform(90, 20), stats.uniform(9, 2)
    density = pcx.propagate(
        FALL, [height, 0], hy.time, time=20, event=x, parameters=[gravity], order=6, moments=10, reference="beta"
    )
    exact = [
        height.expect(lambda h, k=k: (2 * h) ** (k / 2)) * gravity.expect(lambda g, k=k: g ** (-k / 2))
        for k in range(1, 11)
    ]
    np.testing.assert_allclose(density.moments.raw, exact, rtol=1e-7)
    assert density.cdf(4.3) == pytest.approx(
        integrate.quad(lambda g: height.cdf(g * 4.3**2 / 2) / 2, 9, 11)[0], abs=2e-3
    )


def test_a_linear_system_at_a_fixed_time_stays_normal():
    density = pcx.propagate([(x, v), (v, -x)], [stats.norm(1, 0.1), stats.norm(0, 0.3)], x, time=2.0)
    expected = stats.norm(math.cos(2), math.hypot(0.1 * math.cos(2), 0.3 * math.sin(2)))
    points = np.linspace(-1, 0.5, 9)
    np.testing.assert_allclose(density.pdf(points), expected.pdf(points), rtol=1e-8)


@pytest.mark.parametrize("direction", ["any", "down"])
def test_a_start_on_the_event_is_not_the_event(direction):
    start = [0, stats.norm(10, 1)]
    density = pcx.propagate(FALL, start, hy.time, time=9, event=x, direction=direction, parameters=[10])
    assert (density.moments.mean, density.moments.std) == pytest.approx((2, 0.2))


def test_the_direction_picks_the_crossing():
    def mean_time(direction):
        start = [0, stats.norm(10, 0.001)]
        return pcx.propagate(
            FALL, start, hy.time, time=9, event=x - 3.75, direction=direction, parameters=[10]
        ).moments.mean

    assert (mean_time("up"), mean_time("down")) == pytest.approx((0.5, 1.5), rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": 0.1}, "does not reach the event"),
        ({"parameters": []}, "has no value"),
        ({"initial": [10, 0]}, "must be distributions"),
        ({"initial": [stats.norm(10, 1)]}, "2 variables"),
        ({"quantity": hy.expression("q")}, "q is not a variable"),
        ({"initial": [stats.t(5, 10, 0.1), 0]}, "moment 2 does not exist"),
    ],
)
def test_mistakes_are_named(changes, message):
    keywords = {"initial": [stats.norm(10, 1), 0], "quantity": v, "time": 9, "event": x, "parameters": [10]}
    with pytest.raises(ValueError, match=message):
        pcx.propagate(FALL, **keywords | changes)


def test_heyokas_event_detection_gives_the_closed_forms_moments_of_an_encounter():
    errors = pcx.Uncertainty.from_deviations([5, 5, 5])  # the same in any axes
    scenario = pcx.load("paper:2", lead=600, uncertainty=errors)
    system, initial, states = [], [], []
    for name, body in zip("ab", scenario.bodies, strict=True):
        states.append(hy.make_vars(*(f"{name}{i}" for i in range(6))))
        system += zip(states[-1], dynamics.state_derivative(KEPLER, states[-1]), strict=True)
        start = dynamics.propagate(KEPLER, np.array(body.state_m_mps)[:, None], -600)[:, 0]
        initial += [*(stats.norm(centre, 5) for centre in start[:3]), *start[3:]]
    relative = [b - a for a, b in zip(*states, strict=True)]
    square, closing = dot(relative, relative), dot(relative, relative[3:])
    general = pcx.propagate(system, initial, square, time=700, event=closing, direction="up", order=3)
    closed = pcx.probability(scenario, order=3, reference="normal").density
    np.testing.assert_allclose(general.moments.raw, closed.moments.raw, rtol=1e-6)
