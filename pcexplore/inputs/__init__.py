"""The distributions of the uncertain inputs, and the most probable inputs that meet a condition.

A problem has up to twelve independent inputs y. Each is written as a rising function of a standard normal z, so
that every method can work with z, whatever the distribution. An array of inputs has the shape (inputs, samples).

- `laws`: the distribution of one input, and the built-in ones.
- `distributions`: how a distribution from scipy.stats is tabulated and checked.
- `quadrature`: orthogonal polynomials, Gauss rules and Sobol points.
- `most_probable`: the inputs that put a miss vector inside a ball.
"""
