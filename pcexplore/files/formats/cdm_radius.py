"""The combined hard-body radius of a CDM, and where it came from."""

from ...checks import DEFAULT_RADIUS_M, number, quoted
from ..syntax.record import Section

_LARGEST_M = 1e5
_SPACE_TRACK = {
    "COMMENT OPERATOR_HARD_BODY_RADIUS": "Operator Hard Body Radius",
    "COMMENT EXCLUSION_VOLUME_RADIUS": "Exclusion Volume Radius",
}


def radius(header: Section, objects: list[Section]) -> tuple[float, str]:
    """The radius in m, and a remark unless the header simply states it.

    The first that applies: HBR; COMMENT HBR; COMMENT EFFECTIVE_HBR; the sum over both objects of the
    operator's radius or, lacking that, the exclusion radius. Zero stands for "not given".
    """
    own = [(section.title, "HBR", _value(section, "HBR")) for section in objects if section.has("HBR")]
    if any(value for *_, value in own):
        return _sum(own)
    for key in ("HBR", "COMMENT HBR"):
        if value := _value(header, key):
            return value, ""
    own = [(section.title, "COMMENT HBR", _value(section, "COMMENT HBR")) for section in objects]
    if own := [entry for entry in own if entry[2]]:
        return _sum(own)
    for section in (header, *objects):
        if value := _value(section, "COMMENT EFFECTIVE_HBR"):
            return value, f"The radius of {value:g} m is from the comment EFFECTIVE_HBR."
    return _from_space_track(objects)


def _value(section: Section, key: str) -> float:
    if not section.has(key):
        return 0.0
    return number(f"{section.title}: {key}", section.number(key, "m"), 0, _LARGEST_M)


def _from_space_track(objects: list[Section]) -> tuple[float, str]:
    own, unread = [], ""
    for section in objects:
        for key, name in _SPACE_TRACK.items():
            try:
                value = _value(section, key)
            except ValueError:
                unread += f" {section.title}'s {name} cannot be read: {quoted(section.text(key))}."
                continue
            if value:
                own.append((section.title, name, value))
                break
    if not own:
        default = f"The CDM gives no hard-body radius (HBR): the default of {DEFAULT_RADIUS_M:g} m is used."
        return DEFAULT_RADIUS_M, default + unread
    total, remark = _sum(own)
    return total, remark + unread


def _sum(own: list[tuple[str, str, float]]) -> tuple[float, str]:
    """From each object's title, the name of its field and its radius."""
    total = sum(value for *_, value in own)
    if len(own) == 1:
        title, name, _ = own[0]
        return (
            total,
            f"Only {title} states its {name}, so the radius is {total:g} m: set it if the other has a size.",
        )
    first, second = (f"{title}'s {name} ({value:g} m)" for title, name, value in own)
    return total, f"The radius of {total:g} m is the sum of {first} and {second}."
