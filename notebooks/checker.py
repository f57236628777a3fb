"""Checks the numerical answers to the course's exercises. Reading on will spoil them."""

from numbers import Real
from typing import NamedTuple


class Answer(NamedTuple):
    value: float
    tolerance: float  # relative; it is wide where the answer comes from random samples
    hint: str


def check(exercise: str, answer: object) -> None:
    """Say whether `answer` is right. Three dots stand for an answer that has not been given yet."""
    if exercise not in ANSWERS:
        raise ValueError(f'There is no check for {exercise!r}. Write its number in quotes: "1.2".')
    value, tolerance, hint = ANSWERS[exercise]
    if getattr(answer, "size", None) == 1:  # NumPy often returns one number as an array
        answer = answer.item()

    if answer is ...:
        verdict = "Put your answer in place of the three dots."
    elif not isinstance(answer, Real):
        verdict = f"The answer should be one number, but this is of type {type(answer).__name__}."
    elif abs(answer - value) <= tolerance * abs(value):
        verdict = f"{float(answer):.4g} is correct."
    else:
        verdict = f"{float(answer):.4g} is not correct. {hint}"
    print(f"Exercise {exercise}: {verdict}")


ANSWERS = {
    "1.2": Answer(4e9, 0.05, "About 400 of the samples must collide."),
    "1.3": Answer(0.0148, 0.08, "Find the fraction of `D` that is below 5."),
    "1.4": Answer(0.1393, 0.02, "First find the probability of surviving every encounter."),
    "2.2": Answer(0.008712, 0.003, "The centre of the disc is the origin, and the mean is `miss`."),
    "2.3": Answer(1.431, 0.02, "Divide Chan's value by the integral, both for a radius of 100 m."),
    "2.4": Answer(0.03748, 0.03, "Project only the primary's covariance, and try s up to 500 m."),
    "3.2": Answer(1820, 0, "In d variables, order n has (d + n)! / (d! n!) terms."),
    "3.3": Answer(0.2266, 0.02, "Drop the term in y², and find where the rest changes sign."),
    "3.4": Answer(8, 0.05, "The largest terms that are left out have order 3."),
    "4.2": Answer(325.8, 0.001, "Multiply out (3 + 2y)⁴, and replace each power by its moment."),
    "4.3": Answer(178, 0.001, "The variance is the second moment less the square of the first."),
    "4.4": Answer(9, 0, "Find the polynomial's degree. With n nodes, degree 2n − 1 is exact."),
    "5.2": Answer(1.5, 0.005, "Put the moments in place of the powers of x in each polynomial."),
    "5.3": Answer(0.2449, 0.025, "With this mean and variance, the skewness is the third moment."),
    "5.4": Answer(
        2.6458, 0.005, "The component along a polynomial is the integral of the product."
    ),
    "6.2": Answer(0.7071, 0.015, "Write out the exponent of f²/w. When is it negative?"),
    "6.3": Answer(0.3679, 0.01, "Which reference has a tail like that of the exponential?"),
    "6.4": Answer(0.1, 0.01, "Give the two moments, and take the second of the two bounds."),
    "7.2": Answer(0.3754, 0.02, "`f` is the density of the square of the distance."),
    "7.3": Answer(0.07148, 0.01, "Use order 4, eight moments and the gamma reference."),
    "8.2": Answer(0.8268, 0.02, "Add the squares of the coefficients whose powers sum to 1."),
    "8.3": Answer(0.003161, 0.01, "Divide the density of u by `scale`."),
    "8.4": Answer(0.06802, 0.01, "Multiply the nodes by √3, and fit the gamma again."),
    "9.2": Answer(2.284, 0.01, "Divide the square of the mean by the variance."),
    "9.3": Answer(-0.503, 0.05, "Use eight moments, and do not be put off by the sign."),
    "10.2": Answer(25.47, 0.025, "Work in metres, and give the answer in kilometres."),
    "10.3": Answer(6.22e-16, 0.1, "Centre q on 8, and take 10,000 samples or more."),
    "10.4": Answer(2.187e-4, 0.1, "Give Pc, with the assumed errors and radius."),
    "11.2": Answer(0.002, 0.01, "M₀ is the integral of f(x) times the weight."),
    "11.3": Answer(1.28e-5, 0.05, "Divide the moments by M₀, and multiply by it at the end."),
    "12.2": Answer(6.065, 0.002, "The average of a product of independent factors is a product."),
    "12.3": Answer(13.06, 0.01, "Stop when `vz` crosses zero, and read `z` there."),
    "12.4": Answer(5.9e-9, 0.1, "Ask the tilted result for its `cdf` at the threshold."),
    "13.2": Answer(0.003858, 0.03, "A day is 86,400 s."),
    "13.3": Answer(
        1.7, 0.03, "Call `pcx.least_burn` at `period` and at `period / 2`, and compare the sizes."
    ),
}
