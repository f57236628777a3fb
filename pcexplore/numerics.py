"""The type of an array, and the numbers that all the algorithms share, so that each has one value and one reason."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

# What is asked of a result. The first four are relative errors.
TOLERANCE = 0.1  # A Pc is trusted within this, which is far less than the doubt in any real covariance.
ALLOWANCE = TOLERANCE / 2  # No single source of error may take more than half of that.
PRECISION = 0.01  # The methods that verdicts rest on aim at a tenth of the tolerance.
NOTABLE = 1e-3  # A smaller error shows neither in a plot nor in three printed digits.
CURVE_TOLERANCE = 0.03  # A smaller gap between two cumulative distributions is hard to see on a plot.
NEGLIGIBLE = 1e-12  # No covariance is known well enough to tell a smaller Pc from zero.

# Sampling.
NEGLIGIBLE_DEVIATIONS = 5.0  # This far from its peak, a normal density has fallen 270,000 times and is left out.
FAR_DEVIATIONS = 8.0  # A normal variable is this far to one side of its mean less than once in 1e15.
FEW_SAMPLES = 48  # These are enough to give the spread of a quantity to about 10%.
MANY_SAMPLES = 512  # These show the shape of a cloud, and any part of it that holds 1% of the probability.
ENOUGH_HITS = 100  # The 95% interval of a count is then within about 20%.
PRECISE_HITS = 4 * ENOUGH_HITS  # With these, it is within the tolerance.
CACHED_POINTS = 512  # Tables of values at this many points at a time stay in the processor's cache.

# Floating-point arithmetic, which has about 16 digits.
FLOAT_NOISE = 1e-14  # A few operations, such as a rotation, leave an error of this share of the largest term.
ROUNDING = 1e-12  # A long sum leaves this much, so a number below this share of its terms is only rounding error.
SINGULAR = FLOAT_NOISE**0.5  # A direction with this share of a deviation has only a rounding error for its variance.
TINY = 1e-300  # This is about the least float. It stands for zero in a divisor or a logarithm.
HUGE = 1e100  # This stands for infinity, and its cube is still a float.

# An iteration stops when it has converged, so these limits only end one that never would.
MOST_STEPS = 100
FEW_STEPS = 12  # This is for costly steps of Newton's method on a nearly linear problem, where two or three are usual.
SETTLED_STEP = 0.05  # A step of this many standard deviations barely changes a density, so a search for its peak ends.
