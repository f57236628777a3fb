"""Orbital mechanics about the Earth, in SI units. An array of states has the rows (x, y, z, vx, vy, vz).

`kepler`, `elements` and `frames` hold the textbook formulas. `forces` lists the force models, and `dynamics` follows
states under any of them. `approach` finds a local minimum of the distance, and `scan` the least one in a window.
"""
