"""Truncated Taylor polynomials, and flows expanded in them. Nothing here knows of spacecraft.

Read `algebra` for the arithmetic, and `flow` for the map of any differential equation (the paper's sections 3.1, 3.2).
"""
