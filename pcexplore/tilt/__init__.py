"""Tilted moments of an encounter: weight every input by exp(−λx), with x = D², so that collisions become the bulk.

    M_k = E[x^k·exp(−λx)]        g(x) = f(x)·exp(−λx) / M_0

This is Esscher's transform, and the code calls λ the `strength` of the tilt. The moments of g are M_k / M_0. The
paper's series reconstructs g from them, and the density of x is then f = M_0·exp(λx)·g.

The weight is no polynomial, so the paper's Gauss rule cannot give these moments. They come from a quasi-Monte Carlo
rule instead: fixed Sobol points are moved to the inputs that the tilt favours, and are weighted to make up for it.

Read the files in this order:

1. `moments.py` is the entry: it chooses the strength, and returns the nodes of the rule and their moments.
2. `motion.py` gives the relative position r(t, y) as Taylor maps, and each input's least distance.
3. `linearisation.py` finds, at a row of times, the inputs that are most probable under the tilt.
4. `quadrature.py` puts the nodes about those inputs.

What follows knows nothing of spacecraft, and is in `pcexplore.density`: `nodes.py` turns nodes into moments,
`tilted.py` removes the weight, `mixture.py` reconstructs each approach by itself, and `ladder.py` joins several tilts.
"""
