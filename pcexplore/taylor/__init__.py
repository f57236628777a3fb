"""Truncated Taylor polynomials, and flows expanded in them. Nothing here knows of spacecraft."""
