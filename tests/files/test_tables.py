"""ESA's Kelvins table and TraCSS's answer keys."""

import csv
import gzip
import tracemalloc

import numpy as np
import pytest

import pcexplore as pcx
from pcexplore.files import sources
from tests.forms import as_csv, as_kelvins_row, as_table_row, read, with_commas


@pytest.fixture(scope="module")
def row(cdm_text):
    return as_kelvins_row(cdm_text)


def test_a_kelvins_row_gives_the_pc_of_the_message_that_it_came_from(cdm_text, row):
    scenario, message = read(as_csv([row])), read(cdm_text)
    assert (scenario.event, scenario.time_to_tca_s) == ("7", 216000)
    assert (scenario.stated_pc, scenario.radius_m) == (0.01, 15)
    assert "assumed to be on a circular orbit" in scenario.notes[0]
    for ours, theirs in zip(scenario.bodies, message.bodies, strict=True):
        np.testing.assert_allclose(ours.uncertainty.covariance_rtn, theirs.uncertainty.covariance_rtn, 1e-9, 1e-12)
    assert pcx.probability(scenario, "akella").pc == pytest.approx(8.670e-3, rel=3e-3)


def test_what_a_kelvins_row_lacks_is_noted_or_refused(row):
    bare = read(as_csv([{key: "" if "dot" in key or "span" in key else value for key, value in row.items()}]))
    assert bare.radius_m == 10
    assert {"velocity", "radius"} <= bare.remarks.keys()
    assert "eccentricity of 0.7" in read(as_csv([row | {"t_j2k_ecc": "0.7"}])).notes[0]
    for key, value in [("c_sigma_t", ""), ("c_sigma_t", "-3"), ("t_ct_r", "45"), ("t_j2k_sma", "0")]:
        with pytest.raises(ValueError, match=key.upper()):
            read(as_csv([row | {key: value}]))


WRITERS = {
    "plain": lambda rows: as_csv(rows).encode(),
    "gzip": lambda rows: gzip.compress(as_csv(rows).encode(), compresslevel=1),
    "spreadsheet": lambda rows: ("Title\n\n" + as_csv(list(map(with_commas, rows)), delimiter=";")).encode("utf-16"),
    "quoted and reordered": lambda rows: as_csv([dict(reversed(row.items())) for row in rows], quoting=1).encode(),
}


@pytest.mark.parametrize("form", WRITERS)
def test_one_event_opens_from_a_table_that_is_over_the_limit(tmp_path, monkeypatch, row, form):
    path = tmp_path / "train_data.csv"
    path.write_bytes(WRITERS[form]([row | {"event_id": str(n % 20), "time_to_tca": str(n)} for n in range(60)]))
    forty_first = pcx.load(f"{path}#41")
    monkeypatch.setattr(sources, "MAX_PATH_BYTES", 10_000)
    with pytest.raises(ValueError, match=r"over the limit.*one event"):
        pcx.load_all(path)
    assert [scenario.time_to_tca_s / 86400 for scenario in pcx.load_all(path, event=0)] == [0, 20, 40]
    assert [scenario.event for scenario in pcx.load_all(path, event="1")] == ["1"] * 3
    assert pcx.load(f"{path}#41", event=0).name == forty_first.name == "Event 0, 40.00 days before closest approach"
    with pytest.raises(ValueError, match="no event '20'"):
        pcx.load_all(path, event=20)


@pytest.mark.parametrize("written", ["8564", "008564", "8564.0", "8,564", "8.564"])
def test_an_event_is_found_however_a_spreadsheet_wrote_its_number(row, written):
    assert read(as_csv([row, row | {"event_id": written}]), event=8564).event == "8564"


def test_the_rows_of_other_events_are_not_kept_in_memory(tmp_path, row):
    header, line = as_csv([row]).splitlines()
    path = tmp_path / "long.csv"
    path.write_text("\n".join([header, *[line] * 10_000, "8" + line[1:]]))
    tracemalloc.start()
    try:
        (scenario,) = pcx.load_all(path, event=8)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert scenario.event == "8"
    assert peak < path.stat().st_size / 4


def test_esas_rows_give_the_independent_pc(data):
    scenarios = pcx.load_all(data / "decide" / "kelvins.csv")
    expected = list(csv.DictReader((data / "decide" / "kelvins_expected.csv").read_text().splitlines()))
    assert [scenario.event for scenario in scenarios] == [line["event_id"] for line in expected]
    for scenario, line in list(zip(scenarios, expected, strict=True))[::10]:
        assert pcx.probability(scenario, "akella").pc == pytest.approx(float(line["pc_2d"]), rel=0.03)


def test_a_row_of_tracss_gives_the_pc_of_the_message_that_it_came_from(cdm_text):
    row = {"obj1": "1", "obj2": "2", "epoch": "2030-01-03 04:05:06.000000", "prob": "NULL"}
    for key, value in as_table_row(cdm_text).items():
        if key[:2] in ("p_", "s_"):
            place, name = "ps".index(key[0]) + 1, key.split()[0].rpartition("_")[2]
            row[f"c{place}_{name.translate(str.maketrans('rtn', '123'))}" if "_c_" in key else f"{name}{place}"] = value
    scenario = read(as_csv([row]))
    assert (scenario.radius_m, scenario.stated_pc, scenario.event) == (1, None, "1 and 2 near 2030-01-03 04:00")
    assert pcx.probability(scenario.vary(radius=15), "akella").pc == pytest.approx(8.670e-3, rel=1e-4)
