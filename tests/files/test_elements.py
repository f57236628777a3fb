import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sgp4 import exporter, io
from sgp4.api import Satrec, jday

import pcexplore as pcx
from pcexplore.cli import main
from pcexplore.files.elements import ChooseObjects
from pcexplore.files.formats import DATA
from tests.forms import as_csv, read

TEXT = (DATA / "iridium-cosmos.tle").read_text()
LINES = TEXT.splitlines()
MODELS = [Satrec.twoline2rv(*LINES[start : start + 2]) for start in (1, 4)]
OMMS = [exporter.export_omm(model, name) for model, name in zip(MODELS, LINES[::3], strict=True)]
XML = "".join("<omm>" + "".join(f"<{key}>{value}</{key}>" for key, value in omm.items()) + "</omm>" for omm in OMMS)
FORMS = {
    "three lines": TEXT,
    "two lines": "\n".join(line for line in LINES if len(line) == 69),
    "Space-Track's three lines": TEXT.replace("IRID", "0 IRID").replace("COSM", "0 COSM").replace("\n", "  \r\n"),
    "OMM as JSON": json.dumps(OMMS),
    "OMM as JSON with the lines too": json.dumps([omm | {"TLE_LINE1": LINES[1]} for omm in OMMS], indent=1),
    "OMM as CSV": as_csv(OMMS),
    "dates with slashes": as_csv(OMMS).replace("2009-02-09T", "2009/02/09 "),
    "OMM as KVN": "".join(
        "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in omm.items()) for omm in OMMS
    ).replace("2009-02-09", "2009-040"),
    "OMM as XML": f"<ndm>{XML}</ndm>",
    "microseconds apart": json.dumps(
        [omm | {"EPOCH": omm["EPOCH"][:19], "EPOCH_MICROSECONDS": int(omm["EPOCH"][20:])} for omm in OMMS]
    ),
    "microseconds twice": json.dumps([omm | {"EPOCH_MICROSECONDS": omm["EPOCH"][20:]} for omm in OMMS]),
    "only the lines in JSON": json.dumps([{"TLE_LINE1": LINES[i], "TLE_LINE2": LINES[i + 1]} for i in (1, 4)]),
    "a coarse epoch beside the lines": as_csv(
        [
            omm | {"EPOCH": omm["EPOCH"][:16], "TLE_LINE1": LINES[i], "TLE_LINE2": LINES[i + 1]}
            for omm, i in zip(OMMS, (1, 4), strict=True)
        ]
    ),
    "an angle in radians": json.dumps(
        [omm | {"INCLINATION": f"{math.radians(omm['INCLINATION'])} [rad]"} for omm in OMMS]
    ),
    "eight digits of eccentricity": "\n".join(
        line[:33] + "0" + line[33:] if line.startswith("2 ") else line for line in LINES
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_iridium_33_and_cosmos_2251_were_to_miss_by_698_m(form):
    scenario = read(FORMS[form])
    assert scenario.miss_distance_m == pytest.approx(698, abs=0.5)
    assert scenario.rel_speed_mps == pytest.approx(11647, abs=0.5)
    assert "2009-02-10 16:55:59.80 UTC" in scenario.notes[1]


@pytest.mark.parametrize(
    ("near", "start", "span_s"),
    [
        ("2009-02-10T18:30", (10, 18, 0), 3600),
        (datetime(2009, 2, 10, 18, 30, tzinfo=UTC), (10, 18, 0), 3600),
        ("2009-02-10 19:30+01:00", (10, 18, 0), 3600),
        ("2009-02-12", (12, 0, 0), 86400),
    ],
)
def test_near_picks_the_approach_that_a_fine_scan_finds(near, start, span_s):
    day, fraction = jday(2009, 2, *start, 0)

    def distances_m(seconds):
        first, second = (m.sgp4_array(np.full(seconds.size, day), fraction + seconds / 86400)[1] for m in MODELS)
        return 1e3 * np.linalg.norm(second - first, axis=1)

    coarse = np.arange(0, span_s, 1.0)
    expected = distances_m(coarse[distances_m(coarse).argmin()] + np.linspace(-1, 1, 2001)).min()
    assert pcx.load("example:iridium-cosmos", near=near).miss_distance_m == pytest.approx(expected, abs=0.1)


def test_every_pc_is_labelled_as_resting_on_the_assumption(tmp_path):
    scenario = pcx.load("example:iridium-cosmos")
    np.testing.assert_allclose(scenario.primary.uncertainty.deviations[:3], [102, 471, 126])
    own = scenario.vary(uncertainty=pcx.Uncertainty.from_deviations([50, 300, 50]), radius=5, lead="1d")
    own.save(tmp_path / "own.json")
    for changed in (scenario.vary(scale=2), own, pcx.load(tmp_path / "own.json")):
        assert any("rests on an assumed" in note for note in pcx.probability(changed, "akella").notes)
    assert own.lead_s == 0
    assert "471" not in own.notes[0]


def test_the_command_line_sets_the_time_and_the_deviations(capsys):
    words = "pc example:iridium-cosmos example:routine --near 2009-02-10T17:00 --deviations 200 900 200"
    assert main([*words.split(), "--method=akella", "--json"]) == 0
    elements, cdm = (json.loads(line)["results"]["akella"] for line in capsys.readouterr().out.splitlines())
    expected = pcx.load("example:iridium-cosmos", uncertainty=pcx.Uncertainty.from_deviations([200, 900, 200]))
    assert elements["pc"] == pytest.approx(pcx.probability(expected, "akella").pc, rel=1e-5)
    assert any("near is not used" in note for note in cdm["notes"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n".join(LINES[:3]), "holds one element set"),
        (TEXT + "\n" + TEXT, "holds 4 element sets"),
        ("\n".join(LINES[:3] * 2), "both element sets are of object 24946"),
        (TEXT.replace("86.3994", "86.3995"), "IRIDIUM 33: line 2 .* checksum"),
        (TEXT.replace("  ", " "), "every space kept"),
        ("\n".join(LINES[:-1]), "COSMOS 2251: the TLE is damaged"),
        (json.dumps([OMMS[0], OMMS[1] | {"MEAN_ELEMENT_THEORY": "DSST"}]), "set 2: the elements are for 'DSST'"),
        (json.dumps([OMMS[0], OMMS[1] | {"MEAN_MOTION": 19}]), "SGP4 cannot follow COSMOS 2251"),
        (json.dumps([OMMS[0], OMMS[1] | {"INCLINATION": None}]), "INCLINATION is not a number"),
        (json.dumps([OMMS[0], OMMS[0] | {"NORAD_CAT_ID": 5}]), "identical.*no closest approach"),
        (json.dumps([OMMS[0], OMMS[1] | {"TIME_SYSTEM": "TAI"}]), "set 2: TIME_SYSTEM is 'TAI'"),
        (json.dumps([OMMS[0], OMMS[1] | {"REF_FRAME": "EME2000"}]), "REF_FRAME is 'EME2000'"),
        (json.dumps([OMMS[0], OMMS[1] | {"REF_FRAME_EPOCH": "2000-01-01"}]), "REF_FRAME_EPOCH differs"),
        (json.dumps([OMMS[0], OMMS[1] | {"CENTER_NAME": "MOON"}]), "CENTER_NAME is 'MOON'"),
        (json.dumps([OMMS[0], OMMS[1] | {"EPHEMERIS_TYPE": 4}]), "SGP4-XP"),
        (json.dumps([OMMS[0], OMMS[1] | {"MEAN_MOTION": "14.3 [deg/h]"}]), "MEAN_MOTION has the unit 'deg/h'"),
        (json.dumps([OMMS[0], OMMS[1] | {"DECAY_DATE": "2009-02-09"}]), "COSMOS 2251 re-entered on 2009-02-09"),
        (json.dumps([OMMS[0], OMMS[1] | {"EPOCH": "2019-02-09T00:00:00.1"}]), "over a year from the epoch of IRIDIUM"),
    ],
)
def test_faulty_element_sets_name_the_fault(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_an_eighth_digit_of_eccentricity_is_used():
    longer = TEXT.replace(LINES[2], LINES[2][:33] + "9" + LINES[2][33:])
    expected = read(json.dumps([OMMS[0] | {"ECCENTRICITY": OMMS[0]["ECCENTRICITY"] + 9e-8}, OMMS[1]]))
    assert abs(expected.miss_distance_m - read(TEXT).miss_distance_m) > 0.1
    assert read(longer).miss_distance_m == pytest.approx(expected.miss_distance_m, abs=0.02)


@pytest.mark.parametrize(("length", "lost"), [(19, "fraction of a second"), (16, "seconds"), (10, "time of day")])
def test_an_epoch_that_has_lost_digits_is_noted(length, lost):
    scenario = read(as_csv([OMMS[0], OMMS[1] | {"EPOCH": OMMS[1]["EPOCH"][:length]}]))
    assert any("COSMOS 2251" in note and f"lost its {lost}," in note for note in scenario.notes)


def test_an_object_that_has_reentered_does_not_come_back():
    text = json.dumps([OMMS[0], OMMS[1] | {"MEAN_MOTION": 15.95, "BSTAR": 0.04}])
    assert "The search stopped early: SGP4 cannot follow COSMOS 2251" in " ".join(read(text).notes)
    for day in range(13, 29):
        for near in (f"2009-02-{day}", f"2009-02-{day}T12:00"):
            with pytest.raises(ValueError, match=r"cannot follow COSMOS 2251 past 2009-02-1[01]"):
                read(text, near=near)


@pytest.mark.parametrize(("near", "behind_deg", "end"), [(None, 0.05, "start"), ("2009-02-10", -12, "end")])
def test_the_ends_of_the_search_are_candidates(near, behind_deg, end):
    slower = {"MEAN_MOTION": OMMS[0]["MEAN_MOTION"] - 0.02, "MEAN_ANOMALY": OMMS[0]["MEAN_ANOMALY"] - behind_deg}
    scenario = read(json.dumps([OMMS[0], OMMS[0] | slower | {"NORAD_CAT_ID": 5}]), near=near)
    assert f"closest at the {end} of" in scenario.notes[1]
    days = 0 if near is None else (datetime(2009, 2, 11) - datetime.fromisoformat(OMMS[0]["EPOCH"])) / timedelta(1)
    along_track_m = 7.16e6 * math.radians(abs(behind_deg + 0.02 * 360 * days))
    apart_m = math.dist(*(body.state_m_mps[:3] for body in scenario.bodies))
    higher_m = 7.16e6 * 2 / 3 * 0.02 / OMMS[0]["MEAN_MOTION"]  # by Kepler's third law
    assert apart_m == pytest.approx(math.hypot(along_track_m, higher_m), rel=0.02)


def renumbered(number, name):
    lines = [io.fix_checksum(line[:2] + number + line[7:68]) for line in LINES[4:]]
    return "\n".join([name, *lines, ""])


CATALOGUES = {
    "TLE": renumbered("00005", "DEBRIS")
    + renumbered("A0006", "DEBRIS")
    + "\n".join(["HALF A SET", LINES[1].replace("24946", "77777"), TEXT]),
    "OMM": as_csv(
        [
            OMMS[1] | {"NORAD_CAT_ID": 5, "OBJECT_NAME": "DEBRIS"},
            OMMS[1] | {"NORAD_CAT_ID": 100006, "OBJECT_NAME": "DEBRIS"},
            OMMS[1] | {"NORAD_CAT_ID": 77777, "OBJECT_NAME": "HALF A SET", "BSTAR": ""},
            *OMMS,
        ]
    ),
}


@pytest.mark.parametrize("form", CATALOGUES)
def test_two_objects_are_chosen_from_a_catalogue(form, tmp_path):
    text = CATALOGUES[form]
    with pytest.raises(ChooseObjects, match="holds 5 element sets") as caught:
        read(text)
    labels = caught.value.labels
    assert labels == ["5 DEBRIS", "100006 DEBRIS", "77777 HALF A SET", "24946 IRIDIUM 33", "22675 COSMOS 2251"]
    for objects in [labels[3:], (24946, "022675"), ("iridium  33", 100006), ("24946", "A0006")]:
        scenario = read(text, objects=objects)
        assert (scenario.primary.name, round(scenario.miss_distance_m)) == ("IRIDIUM 33", 698)
    for objects, message in [
        ((24946, "debris"), "2 objects are named 'debris', such as '5 DEBRIS'"),
        ((24946, "cosmos"), "no object .* but it has '22675 COSMOS 2251'"),
        ((24946, "Iridium 33"), "both element sets are of object 24946"),
        ((24946, 77777), "damaged|BSTAR"),
        ("24946", "must be two"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(text, objects=objects)
    path = tmp_path / "catalogue.txt"
    path.write_text(text)
    with pytest.raises(ValueError, match=r"objects=\(A, B\)"):
        pcx.load(path)
    assert pcx.load_all(path, objects=(22675, 24946))[0].name == "COSMOS 2251 and IRIDIUM 33"
    assert "choice of objects is not used" in pcx.load("example:routine", objects=(1, 2)).notes[0]


def test_of_several_sets_of_one_object_the_latest_or_the_nearest_in_time_is_taken():
    later = OMMS[0] | {"EPOCH": "2009-02-20T00:00:00.5"}
    text, objects = json.dumps([later, *OMMS]), (24946, 22675)
    assert read(text, objects=objects) == read(json.dumps([later, OMMS[1]]))
    assert round(read(text, objects=objects, near="2009-02-10").miss_distance_m) == 698
