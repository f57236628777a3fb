"""Tilted moments: weight every input by exp(−λx), so that the tail of x becomes the bulk.

    M_k = E[x^k·exp(−λx)]        g(x) = f(x)·exp(−λx) / M_0

This is Esscher's transform. The moments of g are M_k / M_0, the usual series rebuilds g from them,
and f = M_0·exp(λx)·g. The code calls λ the `rate`. Nothing here knows of spacecraft.
"""
