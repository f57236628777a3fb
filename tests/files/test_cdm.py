import contextlib
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pcexplore as pcx
from pcexplore.files.sources import uploaded
from pcexplore.orbits.kepler import rtn_to_inertial
from tests.forms import (
    as_csv,
    as_flat,
    as_flat_xml,
    as_kelvins_row,
    as_subscriber,
    as_table_row,
    as_xml,
    read,
    with_commas,
    with_covariance,
    with_field,
    with_lines,
    without_radius,
)


def in_metres(text):
    return re.sub(r"(\S+) \[km", lambda found: f"{found[1]}e3 [m", text)


FORMS = {
    "BOM": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 with no mark": lambda t: t.encode("utf-16-be"),
    "legacy code page": lambda t: t.replace("EXAMPLE SAT", "ÉTOILE").encode("cp1252"),
    "CRLF and blank lines": lambda t: t.replace("\n", "\r\n\r\n").encode(),
    "lower case": lambda t: t.lower().encode(),
    "Unicode minus": lambda t: t.replace("-", "−").encode(),
    "day of year": lambda t: with_field(t, "TCA", "2030-003T04:05:06.000").encode(),
    "no units": lambda t: re.sub(r" \[.*\]", "", t).encode(),
    "states in metres": lambda t: in_metres(t).encode(),
    "NaN and empty options": lambda t: with_field(
        with_field(t, "MISS_DISTANCE", "NaN [m]"), "CATALOG_NAME", ""
    ).encode(),
    "wrong label, unused": lambda t: with_field(t, "RELATIVE_SPEED", "11316 [kg]").encode(),
    "unknown key": lambda t: (t + "USER_DEFINED_COLOUR = green\nCOMMENT = X = 3\n").encode(),
    "GCRF": lambda t: t.replace("EME2000", "GCRF").encode(),
    "HBR of version 2": lambda t: re.sub("(REF_FRAME.*)", r"\1\nHBR = 7.5 [m]", t.replace("HBR = 15", "")).encode(),
    "XML": lambda t: as_xml(t).encode(),
    "XML in UTF-16": lambda t: as_xml(t).replace('"1.0"?', '"1.0" encoding="UTF-16"?').encode("utf-16"),
    "flat JSON": lambda t: json.dumps(as_flat(t)).encode(),
    "flat JSON with nulls": lambda t: json.dumps([as_flat(t) | {"SAT1_X_UNIT": None, "SAT1_HBR": None}]).encode(),
    "flat JSON with numbers": lambda t: re.sub(r'"(-?[\d.]+(e.\d+)?)"', r"\1", json.dumps(as_flat(t))).encode(),
    "TraCSS": lambda t: json.dumps({"tracssCdms": [as_flat(t)], "count": 1}).encode(),
    "TraCSS's flat XML": lambda t: f"<tracssCdms>{as_flat_xml(t)}</tracssCdms>".encode(),
    "TraCSS's subscriber feed": lambda t: json.dumps({"cdm_v2": [as_subscriber(t)]}).encode(),
    "TraCSS's subscriber feed in metres": lambda t: json.dumps(as_subscriber(in_metres(t))).encode(),
    "EU SST": lambda t: json.dumps({"value": [{"missDistance": 151.2, "cdmAsXml": as_xml(t)}]}).encode(),
    "CSV": lambda t: as_csv([as_flat(t)], quoting=1).encode(),
    "CSV in metres": lambda t: as_csv([as_flat(in_metres(t))]).encode(),
    "CSV with a title": lambda t: ("Events, as of today\n\n" + as_csv([as_flat(t)], delimiter="\t")).encode(),
    "CSV with decimal commas": lambda t: ("sep=;\n" + as_csv([with_commas(as_flat(t))], delimiter=";")).encode(),
    "CSV with quoted decimal commas": lambda t: as_csv([with_commas(as_flat(t))]).encode(),
    "CSV with thousands": lambda t: as_csv([as_flat(t)], quoting=1).replace('"1526.', '"1,526.').encode(),
    "CSV with a line break": lambda t: as_csv([as_flat(t) | {"ORIGINATOR": "one\ntwo"}]).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_that_read_as_equal(cdm_text, form):
    found, expected = read(FORMS[form](cdm_text)), read(cdm_text)
    assert found.radius_m == 15
    for ours, theirs in zip(found.bodies, expected.bodies, strict=True):
        np.testing.assert_allclose(ours.state_m_mps, theirs.state_m_mps, rtol=1e-15)
        assert ours.uncertainty == theirs.uncertainty


def test_the_values_are_those_in_the_file(cdm_text):
    scenario = read(cdm_text)
    assert scenario.primary.state_m_mps[0] == pytest.approx(1526502.397576, abs=1e-6)
    assert scenario.secondary.uncertainty.covariance_rtn[3, 1] == -1.704181867364e02
    assert (scenario.stated_pc, scenario.coordinates, scenario.notes) == (8.67e-3, "equinoctial", ())


def test_an_earth_fixed_file_gives_the_same_pc(cdm_text):
    inertial, text = read(cdm_text), cdm_text.replace("EME2000", "ITRF")
    turn = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]])
    for which, body in enumerate(inertial.bodies):
        r, v = np.split(np.array(body.state_m_mps), 2)
        fixed = np.append(turn @ r, turn @ (v - np.cross([0, 0, 7.292115e-5], r))) / 1e3
        for key, value in zip(("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), fixed, strict=True):
            text = with_field(text, key, f"{value:.12f}", which)
    assert pcx.probability(read(text), "akella").pc == pytest.approx(pcx.probability(inertial, "akella").pc, rel=1e-5)


def test_the_radius_is_the_users_or_the_files_or_a_noted_default(cdm_text):
    bare = read(cdm_text.replace("COMMENT HBR = 15 [m]\n", ""))
    assert bare.radius_m == 10
    assert "default of 10 m" in pcx.probability(bare, "akella").notes[-1]
    assert not bare.vary(radius=10).notes
    assert read(cdm_text).vary(radius=3).radius_m == 3


OPERATOR, EXCLUSION = "COMMENT Operator Hard Body Radius = {} [m]", "COMMENT Exclusion Volume Radius = {} [m]"


@pytest.mark.parametrize("form", [str, as_xml, lambda text: json.dumps(as_flat(text))])
@pytest.mark.parametrize(
    ("first", "second", "radius", "remark"),
    [
        (EXCLUSION.format(12), EXCLUSION.format(3), 15, "OBJECT2's Exclusion Volume Radius (3 m)"),
        ("COMMENT EXCLUSION_VOLUME_RADIUS = 0.012 [km]", "COMMENT EXCLUSION_VOLUME_RADIUS=3 m", 15, "(12 m)"),
        (f"{EXCLUSION.format(5)}\n{OPERATOR.format(9)}", EXCLUSION.format(3), 12, "OBJECT1's Operator Hard Body"),
        (f"{EXCLUSION.format(5)}\n{OPERATOR.format('0.00')}", EXCLUSION.format(3), 8, "OBJECT1's Exclusion"),
        (f"{OPERATOR.format(9)}\nCOMMENT EFFECTIVE_HBR = 20 [m]", OPERATOR.format(9), 20, "EFFECTIVE_HBR"),
        (f"{OPERATOR.format(9)}\nCOMMENT HBR = 7.5", "COMMENT HBR = 7.5", 15, "sum of"),
        ("HBR = 4\nCOMMENT HBR = 7.5", "HBR = 2\nCOMMENT HBR = 7.5", 6, "OBJECT1's HBR (4 m)"),
        (OPERATOR.format(9), EXCLUSION.format("large"), 9, "Exclusion Volume Radius cannot be read"),
    ],
)
def test_the_first_radius_that_applies_is_taken_and_named(cdm_text, form, first, second, radius, remark):
    scenario = read(form(with_lines(without_radius(cdm_text), first, second)))
    assert scenario.radius_m == radius
    assert remark in scenario.notes[0]


def test_the_headers_radius_comes_before_the_exclusion_radii(cdm_text):
    assert read(with_lines(cdm_text, EXCLUSION.format(5), EXCLUSION.format(1))).radius_m == 15


def test_a_comment_before_each_object_line_is_that_objects(cdm_text):
    before = re.sub("(?m)^(OBJECT += OBJECT(.))", r"COMMENT HBR = \2\n\1", without_radius(cdm_text))
    assert read(before).radius_m == 1 + 2
    only_first = read(before.replace("COMMENT HBR = 2\n", ""))
    assert (only_first.radius_m, only_first.notes) == (1, ())


@pytest.mark.parametrize("frame", ["EME2000", "ITRF"])
def test_a_covariance_in_xyz_is_turned_to_rtn(cdm_text, frame):
    expected, text = read(cdm_text), cdm_text.replace("EME2000", frame)
    to_frame = np.eye(6)
    to_frame[3:, :3] = np.cross([0, 0, 7.292115146706979e-5], np.eye(3)) * (frame == "ITRF")  # v − ω×r
    for which, body in enumerate(expected.bodies):
        state = np.array(body.state_m_mps)
        for key, value in zip(("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), to_frame @ state / 1e3, strict=True):
            text = with_field(text, key, f"{value:.13f}", which)
        turn = to_frame @ rtn_to_inertial(state)
        axes = ("X", "Y", "Z", "XDOT", "YDOT", "ZDOT")
        text = with_covariance(text, turn @ body.uncertainty.covariance_rtn @ turn.T, which, axes=axes)
    for ours, theirs in zip(read(text).bodies, expected.bodies, strict=True):
        np.testing.assert_allclose(ours.uncertainty.covariance_rtn, theirs.uncertainty.covariance_rtn, 1e-7, 1e-7)
    other = "ITRF" if frame == "EME2000" else "GCRF"
    with pytest.raises(ValueError, match="ALT_COV_REF_FRAME"):
        read(with_lines(text, f"ALT_COV_REF_FRAME = {other}", ""))


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda t: with_field(t, "COVARIANCE_METHOD", "DEFAULT", 1), "OBJECT2's covariance is a default value"),
        (lambda t: with_lines(t, "CSCALE_FACTOR = 2.5", "CSCALE_FACTOR = 1"), "scale factor of 2.5. It is not applied"),
        (lambda t: with_lines(t, "", "COMMENT Covariance Scale Factor = 3"), "OBJECT2 states a covariance scale"),
    ],
)
def test_a_field_that_qualifies_the_covariance_is_noted(cdm_text, change, note):
    (found,) = read(change(cdm_text)).notes
    assert note in found


def test_a_stated_pc_may_be_in_per_cent(cdm_text):
    assert read(with_field(cdm_text, "COLLISION_PROBABILITY", "0.5 [%]")).stated_pc == 0.005


def test_messages_on_one_conjunction_share_an_event(cdm_text):
    def at(tca, text=cdm_text):
        return read(with_field(text, "TCA", tca))

    first = read(cdm_text)
    assert first.event == "99991 and 99992 near 2030-01-03 04:00"
    assert first.time_to_tca_s == 2 * 86400 + 4 * 3600 + 5 * 60 + 6
    swapped = with_field(with_field(cdm_text, "OBJECT_DESIGNATOR", "000099992"), "OBJECT_DESIGNATOR", "99991", 1)
    assert at("2030-003T04:04:58", swapped).event == first.event
    assert at("2030-01-03T23:59:59.9").event == at("2030-01-04T00:00:00.1").event
    assert at("2030-01-03T04:50:00").event != first.event  # half an orbit later
    assert read(with_field(cdm_text, "OBJECT_DESIGNATOR", "5", 1)).event != first.event
    assert (at("soon").event, at("soon").time_to_tca_s) == (None, None)
    assert read(with_field(cdm_text, "CREATION_DATE", None)).time_to_tca_s is None


def test_a_stated_miss_that_disagrees_is_noted(cdm_text):
    assert "states a miss distance of 900 m" in read(with_field(cdm_text, "MISS_DISTANCE", "900 [m]")).notes[0]


@pytest.mark.parametrize(
    ("change", "repaired"),
    [
        (lambda t: re.sub(r"(?m)^(C[RTN]\w*_[RTN]\w* += )\S+", r"\g<1>0", t, count=21), False),
        (lambda t: re.sub(r"(?m)^(C[RTN]DOT_\w+ += )\S+", r"\g<1>0", t), False),
        (lambda t: with_field(t, "CT_R", "9e4", 1), True),
        (lambda t: with_field(t, "CN_N", "-4"), True),
    ],
)
def test_degenerate_covariances_work_and_a_repair_is_noted(cdm_text, change, repaired):
    scenario = read(change(cdm_text))
    assert any("not positive semi-definite" in note for note in scenario.notes) == repaired
    assert pcx.probability(scenario, "akella").pc == pytest.approx(pcx.probability(scenario, "importance").pc, rel=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: with_field(t, "Y_DOT", None, 1), "OBJECT2: Y_DOT is missing"),
        (lambda t: with_field(t, "CN_T", None), "OBJECT1: covariance term CN_T is missing"),
        (lambda t: with_field(t, "CNDOT_NDOT", None, 1), "OBJECT2: covariance term CNDOT_NDOT is missing"),
        (lambda t: json.dumps(as_flat(t) | {"SAT2_CR_R": None}), "OBJECT2: CR_R is not a number"),
        (lambda t: json.dumps(as_flat(t))[:900], "JSON is broken"),
        (lambda t: as_csv([as_flat(t) | {"SAT1_X": "1,526"}]), "decimals or thousands"),
        (lambda t: as_csv([as_flat(t)])[:-40], "cells, and the header has"),
        (lambda t: '{"tracssCdms": []}', "holds no conjunction"),
        (lambda t: '[{"TCA": "2030", "MIN_RNG": "151"}]', "cdm_public.*no state vectors.*fetch"),
        (lambda t: "NORAD_CAT_ID_1,TCA,TCA_RANGE\n1,2030,0.1", "SOCRATES.*no state vectors.*fetch"),
        (lambda t: "event_id,time_to_tca,risk\n0,2,-6", "Kelvins.*no state vectors.*fetch"),
        (lambda t: "CCSDS_OEM_VERS = 2.0", "OEM.*one orbit"),
        (lambda t: with_field(t, "CT_T", "big", 1), "OBJECT2: CT_T is not a number: 'big'"),
        (lambda t: with_field(t, "X", "NaN"), "OBJECT1: X is not a number"),
        (lambda t: with_field(t, "X", "1526,5"), "OBJECT1: X is not a number"),
        (lambda t: with_field(t, "X", "1526.5 [ft]"), "OBJECT1: X has the unit 'ft'"),
        (lambda t: with_field(t, "X_DOT", "14", 1), "OBJECT2 .*unbound"),
        (lambda t: with_field(t, "REF_FRAME", "TEME"), "OBJECT1: REF_FRAME is 'TEME'"),
        (lambda t: with_field(t, "REF_FRAME", "ITRF"), "give both in one frame"),
        (lambda t: t + "X = 1\n", "OBJECT2: X is given more than once"),
        (lambda t: re.sub(r"(?m)^C[RTN]\w*_[RTN]\w* .*", "CSIG3EIGVEC3 = 3 2 1 1 0 0 0 1 0 0 0 1", t), "eigenvectors"),
        (lambda t: '<opm id="CCSDS_OPM_VERS" version="2.0"><X>7000</X></opm>', "OPM.*one orbit"),
        (lambda t: t.partition("= OBJECT2")[0], "OBJECT2 is missing"),
        (lambda t: "Dear operator", "not a CDM"),
        (lambda t: "", "empty"),
        (lambda t: as_xml(t)[:900], "XML is broken"),
        (lambda t: '<!DOCTYPE cdm [<!ENTITY a "b">]><cdm>&a;</cdm>', "entity declarations are refused"),
    ],
)
def test_a_faulty_file_gets_one_line_that_names_the_fault(cdm_text, change, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(change(cdm_text))
    assert "\n" not in str(caught.value)


WRITERS = [
    str,
    as_xml,
    lambda t: json.dumps(as_flat(t)),
    lambda t: as_csv([as_flat(t)]),
    lambda t: as_csv([as_table_row(t)]),
    lambda t: as_csv([as_kelvins_row(t)]),
]


@settings(max_examples=300)
@given(st.floats(0, 1), st.integers(0, 60), st.binary(max_size=6), st.sampled_from(WRITERS))
def test_damage_gives_a_sound_scenario_or_a_value_error(cdm_text, place, length, inserted, write):
    content = write(cdm_text).encode()
    start = int(place * len(content))
    with contextlib.suppress(ValueError):
        for entry in uploaded(content[:start] + inserted + content[start + length :]):
            scenario = entry.part.scenario()
            assert np.isfinite([scenario.miss_distance_m, scenario.rel_speed_mps, scenario.radius_m]).all()
