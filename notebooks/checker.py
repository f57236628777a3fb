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
    "13.2": Answer(0.003858, 0.03, "A day is 86,400 s."),
    "13.3": Answer(
        1.7, 0.03, "Call `pcx.least_burn` at `period` and at `period / 2`, and compare the sizes."
    ),
}
