"""What several methods share: the two objects as functions of the uncertain inputs.

`cloud` follows samples on the true dynamics, and `maps` expands the same motion in Taylor polynomials. Those two are
all that the published method needs. `surrogate` makes samples cheap when the orbits have to be integrated, and
`collisions` searches for the most probable inputs that collide.
"""
