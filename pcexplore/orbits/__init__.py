"""Orbital mechanics about the Earth, in SI units. An array of states has the rows (x, y, z, vx, vy, vz).

`kepler` holds the textbook formulas, `dynamics` follows states under any force model, and `approach` finds the least
distance between two objects.
"""
