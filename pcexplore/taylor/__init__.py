"""Truncated Taylor polynomials, and flows expanded in them. Nothing here knows of spacecraft.

Read `algebra` for the arithmetic, `flow` for the map of any differential equation (the paper's section 3.1), and
`event` for the map onto an event (section 3.2). `evaluation` only makes polynomials quick to evaluate.
"""
