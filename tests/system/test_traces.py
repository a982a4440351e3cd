"""Measured link gains as the channel, in the sweep and on the air."""
import csv
import io
import json
import math
import re
import subprocess
import time
from pathlib import Path

import pytest

import harness

GAINS_DB = [-3.125, 0, -6.5, 2.25]
PLAIN = "round,gain_db_1_2\n" + "".join(f"{k},{gain}\n" for k, gain in enumerate(GAINS_DB))
DIRECT = {"network.roles": {"1": "source", "2": "destination"}, "channel.snr_db": 5}


def sweep(trace, scenario="direct", sets=DIRECT, options=(), status=0):
    sets = {**sets, "channel.fading": "trace", "channel.trace": str(trace)}
    return harness.cocast("sweep", scenario, *harness.set_options(sets), *options, status=status)


def points(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


def dbpsk_ber(snr_db):
    return sum(math.exp(-10 ** ((snr_db + gain) / 10)) / 2 for gain in GAINS_DB) / len(GAINS_DB)


@pytest.fixture
def plain(tmp_path):
    (tmp_path / "room.csv").write_text(PLAIN)
    return tmp_path / "room.csv"


def test_the_sweep_runs_a_whole_trace_once_and_matches_the_closed_form(plain):
    point, = points(sweep(plain, sets={**DIRECT, "channel.hold_rounds": 2000}))
    assert int(point["rounds"]) == 8000
    assert float(point["ber"]) == pytest.approx(dbpsk_ber(5), rel=0.02)


def test_a_trace_is_found_beside_its_scenario_and_plays_on_the_air(cocast, plain):
    scenario = plain.with_name("room.json")
    scenario.write_text(json.dumps({
        "network": {"scheme": "direct", "roles": DIRECT["network.roles"]},
        "channel": {"snr_db": 8, "fading": "trace", "trace": "room.csv"}}))
    done = cocast("lab", scenario, "--lockstep", "--port", 0, "--rounds", 1200)
    assert dbpsk_ber(8.3) < json.loads(done.stdout)["total"]["ber"] < dbpsk_ber(7.7)
    assert "ends after 4 rounds" in done.stderr


@pytest.mark.parametrize("text", [
    "\ufeffRoom 12;\r\n\r\nRound;Gain dB 1-2\r\n" + "".join(
        f"{k};{str(gain).replace('.', ',')}\r\n" for k, gain in enumerate(GAINS_DB)) + ";\r\n",
    "gain_db_1_2\n" + "".join(f"{str(gain).replace('.', ',')}\n" for gain in GAINS_DB),
    "snr_db\tsnr_db_1_2\n" + "".join(f"30\t{30 + gain}\n" for gain in GAINS_DB),
    "h_im_1_2,h_re_1_2\n" + "".join(f"{10 ** (gain / 20)},0\n" for gain in GAINS_DB),
], ids=["spreadsheet", "one-column", "snrs", "complex"])
def test_other_forms_give_the_same_gains(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8", newline="")
    sweep(tmp_path / "t.csv", options=["--packet-log", tmp_path / "l.csv"])
    rows = csv.DictReader(io.StringIO((tmp_path / "l.csv").read_text()))
    assert [float(row["snr_db_1_2"]) - 5 for row in rows] == pytest.approx(GAINS_DB, abs=0.006)


@pytest.mark.parametrize("text, words", [
    ("gain_db_2_1\n0\n", "has no link 1-2"),
    ("round,1-2\n0,0\n", "such as gain_db_1_4"),
    ("round,gain_db_1_2\n0,0\n1,\n", "line 3: link 1-2 has an empty cell"),
    ("round,gain_db_1_2\n0,#N/A\n", "line 2: gain_db_1_2"),
    ("round,gain_db_1_2\n0,1\nMean,1\n", 'line 3: "Mean" is not a round'),
    ("round,h_re_1_2\n0,1\n", "no column h_im_1_2"),
    ("round,snr_db_1_2\n0,1\n", "add a column snr_db"),
    ("round,gain_db_1_2\n", "no rows"),
    ("log_version,round,source,snr_db,snr_db_1_2\n2,0,1,5,5\n", "newer cocast"),
    ("round,source,snr_db,snr_db_1_2\n0,1,5,5\n1,1,5,\n", "link 1-2 in only 50%"),
])
def test_what_a_trace_lacks_is_named(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    assert words in sweep(tmp_path / "t.csv", status=2).stderr


def test_a_short_trace_is_named_and_importance_sampling_is_refused(plain):
    assert "too short: it ends after 4 rounds" in sweep(plain).stderr
    assert "first 1 of the trace's 4" in sweep(plain, options=["--max-bits", 1]).stderr
    assert "--rare" in sweep(plain, options=["--rare"], status=2).stderr


def test_a_log_from_radios_is_scaled_by_its_direct_links_and_loses_its_spoilt_rounds(tmp_path):
    (tmp_path / "t.csv").write_text("snr_db,round,source,spoilt,node,snr_db_1_2\n"
                                    ",7,1,0,2,20\n,8,1,1,2,-40\n,9,1,0,2,10\n")
    done = sweep(tmp_path / "t.csv")
    assert "leaves out 1 rounds that are spoilt" in done.stderr
    assert f"set that to {10 * math.log10(55):.2f}" in done.stderr


def test_no_route_opens_a_trace(bed, plain):
    node = bed("direct", DIRECT).destination
    channel = {"fading": "trace", "trace": str(plain)}
    scenario = {"network": {"scheme": "direct", "roles": DIRECT["network.roles"]},
                "channel": channel}
    for method, path, body, words in [
            ("PATCH", "channel", channel, "scenario's file only"),
            ("PATCH", "network", {"bench_channel": channel}, "cannot be a trace"),
            ("POST", "campaigns", {"scenario": scenario, "series": [{"name": "a"}],
                                   "axis": {"setting": "channel.snr_db", "values": [5]}},
             "scenario's file only")]:
        answer = node.request(method, path, body)
        assert answer.status == 422 and words in answer.json["detail"]


def check_replay(cocast, folder, scenario, snr_db, rounds, sets):
    sets = {**sets, "channel.snr_db": snr_db}
    live = json.loads(cocast("lab", scenario, "--lockstep", "--port", 0, "--rounds", rounds,
                             "--packet-log", folder / "air.csv", *harness.set_options(sets)).stdout)
    worse, same, better = (float(point["ber"]) for point in points(sweep(
        folder / "air.csv", scenario, sets, ["--snr", f"{snr_db - 0.5}:{snr_db + 0.5}:0.5"])))
    ber = live["total"]["ber"]
    print(f"{scenario} {sets}: live {ber:.3g}, replayed {same:.3g}, "
          f"{math.log(ber / same) / math.log(worse / better):+.2f} dB")
    assert better < ber < worse


@pytest.mark.statistical
def test_a_log_from_the_air_replays_to_its_ber(cocast, tmp_path):
    check_replay(cocast, tmp_path, "dstnc", 11, 800, {"channel.links.2-4.gain_db": -5})


@pytest.mark.long
@pytest.mark.parametrize("scenario, snr_db, sets", [
    ("direct", 15, {}), ("dstnc", 8, {"channel.fading": "none"}), ("dcfc", 8, {}),
    ("cyclotomic", 14, {}), ("tdm-ddd", 17, {}), ("dqsfc", 16, {}), ("dstfnc", 13, {}),
    ("repetition", 9, {"channel.hold_rounds": 20}),
    ("dstnc", 12, {"channel.fading": "jakes", "channel.doppler_hz": 5}),
])
def test_each_kind_of_log_replays_to_its_ber(cocast, tmp_path, scenario, snr_db, sets):
    check_replay(cocast, tmp_path, scenario, snr_db, 1500, sets)


def peak_megabytes(*arguments):
    """The kernel's own figure at the exit would include this process's, from before the exec."""
    process = subprocess.Popen([harness.COCAST, *map(str, arguments)], stdout=subprocess.DEVNULL)
    peak_kb = 0
    while process.poll() is None:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
        peak_kb = int(found[1]) if found else peak_kb
        time.sleep(0.01)
    assert process.returncode == 0 and peak_kb
    return peak_kb / 1000


@pytest.mark.long
def test_a_million_packets_are_written_and_replayed_in_constant_memory(tmp_path):
    peaks = []
    for packets in (200_000, 1_000_002):
        common = ["sweep", "direct", "--threads", 1, "--set", 'network.roles={"1": "source", '
                  '"2": "source", "3": "source", "4": "destination"}']
        log = tmp_path / "l.csv"
        peaks.append([peak_megabytes(*common, "--error-rounds", 10**9, "--max-bits", 128 * packets,
                                     "--packet-log", log),
                      peak_megabytes(*common, "--set", "channel.fading=trace", "--set",
                                     f"channel.trace={log}")])
    print(peaks, log.stat().st_size)
    log.unlink()
    assert peaks[1] == pytest.approx(peaks[0], abs=1)
