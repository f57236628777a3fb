"""One CDM, rewritten in the forms that files take."""

import csv
import io
import re
from xml.sax.saxutils import escape

import numpy as np

from pcexplore.files.sources import uploaded
from pcexplore.orbits.kepler import rtn_to_inertial

AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")


def read(content, **selection):
    """The one conjunction in some text or bytes."""
    (entry,) = uploaded(content.encode() if isinstance(content, str) else content, **selection)
    return entry.part.scenario()


def radii_or_errors(content):
    """For each conjunction in some bytes, its radius or what is wrong with it."""
    found = []
    for entry in uploaded(content):
        try:
            found.append(entry.part.scenario().radius_m)
        except ValueError as error:
            found.append(str(error))
    return found


def with_field(text, key, value, which=0):
    """Set, or with None remove, the field of the header or first object (0) or of the second (1)."""
    found = list(re.finditer(rf"^{key} +=.*\n", text, re.MULTILINE))[which]
    return text[: found.start()] + ("" if value is None else f"{key} = {value}\n") + text[found.end() :]


def with_lines(text, first, second):
    """Add lines to each object."""
    added = iter((first, second))
    return re.sub("(?m)^REF_FRAME.*", lambda found: f"{found[0]}\n{next(added)}", text)


def without_radius(text):
    return text.replace("COMMENT HBR = 15 [m]\n", "")


def with_covariance(text, matrix, which, digits=15, axes=AXES):
    """Replace an object's covariance, which may have other axes."""
    head, *objects = re.split(r"(?m)^(?=OBJECT +=)", text)
    lines = [f"C{axes[i]}_{axes[j]} = {matrix[i][j]:.{digits}e}\n" for i, j in zip(*np.tril_indices(6), strict=True)]
    objects[which] = re.sub(r"(?m)^C[RTN](DOT)?_[RTN](DOT)? .*\n", "", objects[which]) + "".join(lines)
    return head + "".join(objects)


def with_drag(text, share=0.9):
    """Drag terms that explain this share of each object's along-track deviation. Returns each σ·G too."""
    covariances = [body.uncertainty.covariance_rtn for body in read(text).bodies]
    vectors = [share * covariance[:, 1] / np.sqrt(covariance[1, 1]) for covariance in covariances]
    lines = [
        "COMMENT DCP Density Forecast Uncertainty = 2.0E-01\n"
        f"COMMENT DCP Sensitivity Vector RTN Pos = {' '.join(map(str, vector[:3] / 0.2))} [m]\n"
        f"COMMENT DCP Sensitivity Vector RTN Vel = {' '.join(map(str, vector[3:] / 0.2))} [m/sec]"
        for vector in vectors
    ]
    return with_lines(text, *lines), vectors


def _fields(text):
    return [re.fullmatch(r"(\w+) +=? ?(.*?)(?: \[(.*)\])?", line).groups() for line in text.splitlines() if line]


def as_xml(text):
    parts = [
        f"<{key}" + (f' units="{unit}"' if unit else "") + f">{escape(value)}</{key}>"
        for key, value, unit in _fields(text)
    ]
    return f'<?xml version="1.0"?>\n<cdm xmlns="urn:ccsds:schema:ndmxml"><body>{"".join(parts)}</body></cdm>'


def as_flat(text):
    """Space-Track's fields."""
    flat, prefix = {}, ""
    for key, value, unit in _fields(text):
        prefix = f"SAT{value[-1]}_" if key == "OBJECT" else prefix
        if key != "COMMENT":
            flat |= {prefix + key: value} | ({f"{prefix}{key}_UNIT": unit} if unit else {})
        elif "=" in value:
            name = "_".join(value.partition("=")[0].upper().split())
            name = name.replace("RTN_POS", "POSITION").replace("RTN_VEL", "VELOCITY")
            flat[f"{prefix}COMMENT_{name}"] = value + (f" [{unit}]" if unit else "")
    return flat


def as_csv(rows, **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], **dialect)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def with_commas(row):
    return {key: re.sub(r"(?<=\d)\.(?=\d)", ",", value) for key, value in row.items()}


def as_table_row(text, number=1):
    """The columns of Armellin's table."""
    scenario = read(text)
    row = {"ID": number, "R [km]": scenario.radius_m / 1e3}
    for letter, body in zip("ps", scenario.bodies, strict=True):
        for axis, value in zip(("x", "y", "z", "vx", "vy", "vz"), body.state_m_mps, strict=True):
            row[f"{letter}_j2k_{axis} [km{'/s' * (len(axis) - 1)}]"] = value / 1e3
        for pair in ("rr", "tt", "nn", "rt", "rn", "tn"):
            place = tuple(map("rtn".index, pair))
            row[f"{letter}_c_{pair}  [km^2]"] = body.uncertainty.covariance_rtn[place] / 1e6
    return {key: str(value) for key, value in row.items()} | {"Pc": "0.00867"}


def as_kelvins_row(text, event=7, days=2.5):
    """The columns of ESA's Kelvins table."""
    bodies = read(text).bodies
    primary, secondary = (np.array(body.state_m_mps) for body in bodies)
    relative = rtn_to_inertial(primary).T @ (secondary - primary)
    row = {"event_id": event, "time_to_tca": days, "risk": -2, "t_span": 28, "c_span": 2}
    row |= {"t_j2k_sma": np.linalg.norm(primary[:3]) / 1e3, "t_j2k_inc": 98}
    names = [f"relative_{kind}_{axis}" for kind in ("position", "velocity") for axis in "rtn"]
    row |= dict(zip(names, relative, strict=True))
    for letter, body in zip("tc", bodies, strict=True):
        covariance, sizes = body.uncertainty.covariance_rtn, body.uncertainty.deviations
        for i, axis in enumerate(AXES):
            row[f"{letter}_sigma_{axis}".lower()] = sizes[i]
            row |= {f"{letter}_c{axis}_{AXES[j]}".lower(): covariance[i, j] / sizes[i] / sizes[j] for j in range(i)}
    return {key: str(value) for key, value in row.items()}


def as_subscriber(text):
    """The fields of TraCSS's subscriber feed, such as object1XDotValue."""
    flat, fields = as_flat(text), {}
    for key, value in flat.items():
        first, *others = (key + "_VALUE" * (f"{key}_UNIT" in flat)).replace("SAT", "OBJECT").lower().split("_")
        fields[first + "".join(map(str.capitalize, others))] = value
    return fields | {"hbrValue": "15"}


def as_flat_xml(text, tag="tracssCdm"):
    return f"<{tag}>{''.join(f'<{key}>{escape(value)}</{key}>' for key, value in as_flat(text).items())}</{tag}>"
