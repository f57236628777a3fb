"""What several methods share: the two objects as functions of the uncertain inputs.

`cloud` follows samples on the true dynamics, and `maps` expands the same motion in Taylor polynomials. Those two are
all that the published method needs on two-body orbits. `integrated` serves any other force model, and `collisions`
searches for the inputs that collide.
"""
