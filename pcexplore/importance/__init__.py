"""Importance sampling: sample where collisions happen, and weight each sample by how probable it really is.

The inputs are written as standard normals z, of density φ. If N samples come from a proposal density q instead,

    Pc ≈ (1/N) Σ φ(z)/q(z),   summed over the samples that collide.

This has no bias for any q that covers every collision, and it is precise when q is nearly proportional to φ among the
collisions. So a Pc of 1e-12 needs no more samples than one of 1e-2. Every verdict in the package rests on this method.

Read the files in this order:

1. `sampler`: the estimate and its interval, for a q that is a mixture of several proposals.
2. `regions`: a proposal about one most probable collision. It is all that a fast encounter needs.
3. `normal_mixture`: a proposal for the long, bent set of collisions of a slow encounter.
4. `reach`: the closest that any inputs can come, which bounds Pc when no collision is found.
5. `run`: how these are put together for an encounter, and checked against the collision rate.
"""
