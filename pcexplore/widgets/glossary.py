"""The words of the page, each explained once. docs/glossary.py writes the manual's page from them."""

import re
from html import escape
from typing import NamedTuple


class Entry(NamedTuple):
    """One term of the glossary."""

    title: str
    meaning: str
    pattern: str = ""  # finds it in running text; without one, it is shown only where it is named


# A control's entry has the control's name, and a method's has the method's. Where two patterns match at
# the same place, the earlier wins.
GLOSSARY = {
    "pc": Entry(
        "Pc",
        "The probability of collision. It is the chance that the two objects pass closer than the radius, given what "
        "is known about their orbits.",
        r"Pc",
    ),
    "distance": Entry(
        "D and D²",
        "D is the least distance between the two objects as they pass. The moment method works with its square, D², "
        "which is a smooth function of the errors.",
        r"D²",
    ),
    "density": Entry(
        "Density",
        "A curve that shows how likely each distance is. The area under it between two distances is the probability "
        "of passing between them, so the area to the left of the radius is Pc.",
        r"densit(?:y|ies)",
    ),
    "encounter": Entry(
        "Encounter",
        "One close pass of two objects in orbit, also called a conjunction. The menu gives the predicted miss "
        "distance and the relative speed of the paper's encounters.",
        r"conjunctions?",
    ),
    "cdm": Entry(
        "CDM",
        "A Conjunction Data Message is the standard warning that a satellite's operator receives. It holds the states "
        "and covariances of both objects at closest approach.",
        r"CDMs?",
    ),
    "tle": Entry(
        "Element set",
        "The public description of an object's orbit, often given as a two-line element set (TLE). It says nothing "
        "about its own accuracy, so a covariance has to be assumed.",
        r"TLEs?|element sets?",
    ),
    "paper": Entry(
        "The paper",
        "“Probability of collision in nonlinear dynamics by moment propagation”, by Verhelst, Acciarini, Izzo and "
        "Biscani (arXiv:2504.13935). It introduces the moment method, and lists the encounters Paper 1 to Paper 22.",
        r"the paper|Paper \d+",
    ),
    "lead": Entry(
        "Lead time",
        "How long before the encounter the orbits were measured. The errors grow during this time. A CDM has no lead "
        "time, because it gives the errors at closest approach.",
        r"lead time",
    ),
    "radius": Entry(
        "Radius",
        "The sum of the two objects' radii, also called the hard-body radius. Any pass closer than this is a "
        "collision.",
    ),
    "dynamics": Entry(
        "Dynamics",
        "The forces that act on both objects. Two-body is the gravity of a spherical Earth. J2 adds the pull of its "
        "equatorial bulge, and takes longer to compute.",
        r"J2",
    ),
    "uncertainty": Entry(
        "Uncertainty distribution",
        "The probability distribution of the errors in each object's initial position and velocity. It is usually "
        "taken to be normal, but it may have another shape.",
        r"uncertainty distributions?",
    ),
    "covariance": Entry(
        "Covariance",
        "A matrix that gives the sizes of an object's errors in position and velocity, and the correlations between "
        "them.",
        r"covariances?",
    ),
    "scale": Entry(
        "Scale",
        "A factor that multiplies every standard deviation. At a scale of 10, the errors in each orbit are ten times "
        "as large.",
    ),
    "deviations": Entry(
        "Deviations",
        "The standard deviations of each object's initial errors, before scaling, along its radial (R), transverse "
        "(T) and normal (N) axes. Changing them keeps the correlations. A uniform distribution extends to √3 standard "
        "deviations.",
    ),
    "coordinates": Entry(
        "Coordinates",
        "The coordinates in which an error is applied. A Cartesian error moves an object along a straight line. An "
        "equinoctial error changes its orbital elements, so that a long cloud bends with the orbit, as a real one "
        "does.",
        r"equinoctial|Cartesian",
    ),
    "correlated": Entry(
        "Correlated drag error",
        "Both objects fly through the same atmosphere, so an error in its forecast density moves both of them. Most "
        "published probabilities leave this correlation out.",
        r"drag error",
    ),
    "weighted": Entry(
        "Weighted samples",
        "The samples of importance sampling, each counted according to its weight. Their green bars continue the "
        "histogram into the tail, where Monte Carlo has too few samples.",
        r"weighted samples",
    ),
    "samples": Entry(
        "Samples",
        "A sample is one possible pair of orbits, chosen at random from the uncertainty distribution and followed "
        "through the encounter. With more samples, Monte Carlo can measure a smaller Pc.",
        r"samples?",
    ),
    "cloud": Entry(
        "Cloud",
        "All the places where an object may be. The cloud starts small, and then stretches and bends along the orbit.",
        r"clouds?",
    ),
    "histogram": Entry(
        "Histogram",
        "A bar chart that counts the samples by their closest distance. The curve should match it.",
        r"histograms?",
    ),
    "plane": Entry(
        "Encounter plane",
        "The plane through one object that is perpendicular to the relative velocity. It shows that object as a "
        "target, seen from the other as it approaches.",
        r"encounter plane",
    ),
    "dots": Entry(
        "Grey dots",
        "Each dot is one sample, at the place where it passes closest. Those inside the yellow disc collide. If the "
        "disc is too small to see, it is enlarged, and a close-up shows it to scale.",
        r"grey dots?",
    ),
    "band": Entry(
        "Grey band",
        "Monte Carlo's 95% interval at each radius. It is wider where few samples collide.",
        r"grey band",
    ),
    "bounds": Entry(
        "Moment bounds",
        "The least and the greatest Pc that any distribution with these moments can have. Where they are far apart, "
        "the moments alone do not determine Pc.",
        r"moment bounds",
    ),
    "mixed": Entry(
        "Mixed moments",
        "The averages of products of powers of two quantities, which here are the miss along and across the cloud. "
        "They give a density in the encounter plane, whose contours bend with the cloud.",
        r"mixed moments",
    ),
    "dilution": Entry(
        "Dilution",
        "Beyond a certain size, more uncertainty spreads the cloud so thinly that Pc falls. A diluted Pc is low "
        "because little is known, and not because the pass is safe.",
        r"diluted|dilution",
    ),
    "tmc": Entry(
        "Taylor Monte Carlo",
        "Monte Carlo that evaluates the Taylor map for each sample, instead of following the orbits. If it disagrees "
        "with Monte Carlo, the Taylor map is at fault.",
        r"Taylor Monte Carlo",
    ),
    "mc": Entry(
        "Monte Carlo",
        "Follows many random samples, and counts the fraction that collide. It needs about 400 collisions to know Pc "
        "within 10%, with 95% confidence. For a Pc of one in a million, that takes 400 million samples.",
        r"Monte Carlo",
    ),
    "importance": Entry(
        "Importance sampling",
        "Monte Carlo that takes most of its samples where collisions happen, and weights them to correct for that. It "
        "can measure very small probabilities, so the other methods are judged against it.",
        r"importance sampling",
    ),
    "akella": Entry(
        "Akella",
        "The standard 2D method, after Akella and Alfriend. It assumes that the pass is a straight line and that the "
        "errors are normal, so that the cloud is an ellipse in the encounter plane.",
        r"Akella",
    ),
    "rate": Entry(
        "Collision rate",
        "The probability of a collision per second, during the encounter. Its integral is NASA's “3D Nc”, which "
        "equals Pc unless the objects can collide more than once.",
        r"collision rate",
    ),
    "method": Entry(
        "The moment method",
        "The method of the paper. It carries the errors through a Taylor map, computes the moments of D², and "
        "reconstructs the density of D² from them, without random samples.",
        r"moment method",
    ),
    "moments": Entry(
        "Moments",
        "The averages of the powers of a quantity, which here is D². The first moment gives the mean, the second "
        "gives the spread, and later ones give finer details of the shape.",
        r"moments?",
    ),
    "order": Entry(
        "Taylor map and its order",
        "A Taylor map is a polynomial that gives the miss from the initial errors, so that no orbit has to be "
        "followed. Its degree is called the order. A higher order follows more of the bend in the cloud.",
        r"Taylor (?:maps?|order)",
    ),
    "truncate": Entry(
        "Truncate",
        "Squaring the Taylor map doubles its degree. The paper drops the terms above the order, which can make D² "
        "negative. Tilted moments keep every term, so this control is disabled unless Tilt is 0.",
    ),
    "linearised": Entry(
        "Linearised reference",
        "The density that D² would have if the miss were a linear function of the errors. It has the right shape near "
        "zero.",
        r"linearised(?: reference)?",
    ),
    "reference": Entry(
        "Reference distribution",
        "A simple distribution that serves as a first guess at the density, and that the moments then correct. Auto "
        "chooses one to suit the encounter.",
        r"reference(?: distribution)?s?",
    ),
    "gamma": Entry(
        "Gamma",
        "A distribution of positive values, with a long tail to the right. It is the reference distribution that the "
        "paper uses.",
        r"gamma",
    ),
    "reconstruction": Entry(
        "Reconstruction",
        "The way in which a density is found from its moments. The paper's series multiplies the reference "
        "distribution by a polynomial, and can become negative. Maximum entropy multiplies it by the exponential of a "
        "polynomial, and so stays positive.",
        r"reconstruction|series|maximum entropy",
    ),
    "tilt": Entry(
        "Tilt",
        "Gives close passes more weight when the moments are computed, and removes that weight from the density "
        "afterwards. At 0 the moments describe the bulk of the distribution, as in the paper. At 1 they describe the "
        "collision region.",
        r"(?:un)?tilt(?:ed|ing)?",
    ),
    "ks": Entry(
        "KS distance",
        "The Kolmogorov-Smirnov distance is the largest gap between the cumulative probabilities of the curve and of "
        "the samples. The page calls a fit good if it is within 0.03. It says little about the far tail.",
        r"KS(?: distance)?",
    ),
    "ratio": Entry(
        "Ratio to the truth",
        "The curve's probability in the shaded region, divided by the probability that the samples give. A perfect "
        "curve scores 1.",
    ),
    "negative": Entry(
        "Negative area",
        "The area of the part of the curve that lies below zero. A true density has none.",
        r"negative area",
    ),
    "negligible": Entry(
        "Negligible",
        "Less than one in a trillion. No covariance is known well enough to tell so small a Pc from zero. Click the "
        "word in the table to see the number.",
        r"negligible",
    ),
    "interval": Entry(
        "95% interval",
        "A range that allows for the randomness of the samples. Such a range holds the true Pc 19 times in 20.",
    ),
    "time": Entry(
        "Time",
        "How long the method took to compute this result. A result that is reused shows the time that it first took.",
    ),
    "verdict": Entry(
        "Verdict",
        "A method is trusted if it is within 10% of importance sampling, allowing for sampling error. Monte Carlo is "
        "trusted once enough of its samples collide. The verdict judges only the method, and takes the orbits and "
        "their errors as given.",
    ),
}

# A word that is joined to a dot, as in a file's name, is not a term.
_FINDER = re.compile(
    "|".join(rf"(?<![\w.])(?P<{key}>{entry.pattern})(?!\.?\w)" for key, entry in GLOSSARY.items() if entry.pattern),
    re.IGNORECASE,
)
# A line may break after the minus of 1e-05, or between a number and its unit.
_BREAKABLE = re.compile(r"-?\d[\d,.]*(?:e[-+]?\d+)?(?: (?:k?m(?:/s|²)?|s|MB)(?!\w))?")


def unbroken(text: str) -> str:
    """Text as HTML, in which no number breaks across lines."""
    pieces = _BREAKABLE.split(text)
    numbers = [
        f"<span class=pcx-unbroken>{found}</span>" if {*found} & {*"-+ "} else found
        for found in _BREAKABLE.findall(text)
    ]
    return "".join(escape(piece) + number for piece, number in zip(pieces, [*numbers, ""], strict=True))


def term(key: str, label: str = "") -> str:
    """HTML for a label that explains itself. A key that the glossary lacks gives the plain label."""
    if key not in GLOSSARY:
        return escape(label)
    title, meaning, _ = GLOSSARY[key]
    explanation = f'data-term="{escape(title)}" aria-description="{escape(meaning)}"'
    return f'<span class="pcx-term" role="term" tabindex="0" {explanation}>{escape(label or title)}</span>'


def with_glossary(text: str, seen: set[str] | None = None) -> str:
    """Text as HTML, where each term explains itself on its first use. `seen` gathers those already marked."""
    seen = set() if seen is None else seen
    parts, end = [], 0
    for found in _FINDER.finditer(text):
        if found.lastgroup and found.lastgroup not in seen:
            seen.add(found.lastgroup)
            parts += [unbroken(text[end : found.start()]), term(found.lastgroup, found[0])]
            end = found.end()
    return "".join(parts) + unbroken(text[end:])
