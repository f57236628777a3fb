import json
from datetime import UTC, datetime

import numpy as np
import pytest
from sgp4 import exporter
from sgp4.api import Satrec, jday

import pcexplore as pcx
from pcexplore.cli import main
from pcexplore.files.catalogue import DATA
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
    "OMM as KVN": "".join(
        "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in omm.items()) for omm in OMMS
    ).replace("2009-02-09", "2009-040"),
    "OMM as XML": f"<ndm>{XML}</ndm>",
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
        (json.dumps([OMMS[0], OMMS[0] | {"NORAD_CAT_ID": 5}]), "no closest approach"),
    ],
)
def test_faulty_element_sets_name_the_fault(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
