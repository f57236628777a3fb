"""Orbital mechanics about the Earth, in SI units. States are columns of (x, y, z, vx, vy, vz)."""
