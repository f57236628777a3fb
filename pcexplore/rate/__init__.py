"""The collision rate: how often, on average, the relative position enters the sphere of radius R.

    rate(t) = ∮ p(r; t) E[max(0, −n·v) | r] dA,   over |r| = R with the outward normal n

Here p is the density of the relative position r, and v is the relative velocity. The integral of the rate over the
window, plus the probability of starting inside, is the expected number of entries, Nc. It equals Pc unless the same
inputs can enter twice. This is the "3D Nc" of D. Hall, "Expected Collision Rates for Tracked Satellites", Journal of
Spacecraft and Rockets 58(3), 2021, https://doi.org/10.2514/1.A34919. The inputs must be normal.

Read `flux` first: it linearises the motion at each time, and integrates the rate over the window. Then read `sphere`,
which has the quadrature rule for the integral over the sphere.
"""
