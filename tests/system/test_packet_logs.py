"""Packet logs, from the sweep, the lab, the daemon and decode."""
import csv
import io
import json
import math
import statistics

import pytest

import harness


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def total(rows, column):
    return sum(int(row[column]) for row in rows)


def check_against_counters(rows, counters):
    for source, counted in [(None, counters["total"]), *counters["sources"].items()]:
        own = [row for row in rows if source in (None, row["source"])]
        assert len(own) == counted["packets"]
        assert total(own, "bits") == counted["bits"]
        assert total(own, "bit_errors") == counted["bit_errors"]
        assert len(own) - total(own, "crc_ok") == counted["packet_errors"]
    clean = [row for row in rows if row["spoilt"] == "0"]
    assert total(clean, "bit_errors") / total(clean, "bits") == pytest.approx(
        counters["total"]["ber_excluding_faults"], rel=1e-5)


def mean_db(rows, column):
    return 10 * math.log10(statistics.mean(10 ** (float(row[column]) / 10) for row in rows))


def finished(node, log):
    harness.wait_until(lambda: node.get(f"packet-logs/{log['id']}")["state"] != "logging")
    return node.get(f"packet-logs/{log['id']}")


def fetch(node, log, folder):
    path = folder / f"{log['id']}.csv"
    harness.cocast("ctl", "--url", node.url, "packet-log", "get", log["id"], path)
    rows = rows_of(path.read_text())
    path.unlink()
    return rows


def test_a_sweeps_rows_add_up_to_each_point_on_any_number_of_threads(cocast, tmp_path):
    logs = []
    for threads in (1, 3):
        path = tmp_path / f"{threads}.csv"
        points = rows_of(cocast("sweep", "dstnc", "--snr", "6,10", "--error-rounds", 60, "--vary",
                                "network.scheme=dstnc,direct", "--threads", threads,
                                "--packet-log", path).stdout)
        logs.append(path.read_text())
    assert logs[0] == logs[1] and len(points) == 4
    for point in points:
        rows = [row for row in rows_of(logs[0])
                if (row["series"], row["snr_db"]) == (point["series"], point["snr_db"])]
        assert len(rows) == int(point["packets"])
        assert total(rows, "bit_errors") == int(point["bit_errors"])
        assert all((row["snr_db_1_2"] == "") == ("direct" in row["series"]) for row in rows)


@pytest.mark.parametrize("scheme", ["dstnc", "dcfc", "dcc", "repetition", "cyclotomic", "alamouti",
                                    "tdm-ddd", "s-ddd", "dstfnc"])
def test_a_packet_is_forwarded_by_the_nodes_that_hear_it(cocast, tmp_path, scheme):
    def forwarders(gain_db):
        relays = {"cyclotomic": ["network.options.forwarding=decode"],
                  "alamouti": ["network.options.forwarding=decode"],
                  "tdm-ddd": ["network.options.forwarding=selective"],
                  "s-ddd": ["network.options.forwarding=selective"]}.get(scheme, [])
        sets = ["channel.fading=none", f"channel.inter_node_gain_db={gain_db}", *relays]
        cocast("sweep", scheme, "--snr", 10, "--max-bits", 2000, "--packet-log", tmp_path / "l.csv",
               *[word for one in sets for word in ("--set", one)])
        return rows_of((tmp_path / "l.csv").read_text())
    assert {row["forwarded_by"] for row in forwarders(-40)} == {"none"}
    for row in forwarders(40):
        assert {int(node) for node in row["forwarded_by"].split()} - {int(row["source"])}


@pytest.mark.parametrize("options, words", [
    (["--rare"], "importance sampling"), (["--checkpoint", "saved"], "--checkpoint")])
def test_a_sweep_refuses_a_log_that_would_mislead(cocast, tmp_path, options, words):
    done = cocast("sweep", "dstnc", "--packet-log", "l.csv", *options, status=2, cwd=tmp_path)
    assert words in done.stderr and not list(tmp_path.iterdir())


def test_a_log_replaces_no_other_file_and_a_full_disk_is_an_error(cocast, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    done = cocast("sweep", "direct", "--packet-log", tmp_path / "thesis.tex", status=2)
    assert "not a packet log" in done.stderr and (tmp_path / "thesis.tex").read_text() == "mine"
    assert "No space" in cocast("sweep", "direct", "--packet-log", "/dev/full", status=1).stderr


def test_a_labs_log_has_its_counters_and_every_nodes_links(cocast, tmp_path):
    sets = {"channel.snr_db": 7, "channel.fading": "none", "channel.links.1-2.gain_db": -4,
            "air.faults": [{"node": 3, "kind": "stall", "at_s": 1.5, "duration_s": 0.1}]}
    counters = json.loads(cocast("lab", "dstnc", "--lockstep", "--port", 0, "--rounds", 400,
                                 "--packet-log", tmp_path / "l.csv",
                                 *harness.set_options(sets)).stdout)
    rows = rows_of((tmp_path / "l.csv").read_text())
    check_against_counters(rows, counters)
    clean = [row for row in rows if row["spoilt"] == "0"]
    assert 0 < len(clean) < len(rows)
    for link, snr_db in {"1_4": 7, "1_2": 3, "3_2": 21.3}.items():
        heard = [row for row in clean if row[f"snr_db_{link}"]]
        assert len(heard) > 0.9 * len(clean)
        assert mean_db(heard, f"snr_db_{link}") == pytest.approx(snr_db, abs=0.5)
    assert {row["forwarded_by"] for row in clean if row["source"] == "1"} == {"3"}
    offset_hz = counters["links"]["1-4"]["carrier_offset_hz"]
    assert float(clean[-1]["cfo_hz_1_4"]) == pytest.approx(offset_hz, abs=20)


def test_the_daemons_log_starts_with_the_counters_and_decode_gives_the_same(bed, cocast, tmp_path):
    network = bed("direct", {"channel.snr_db": 10})
    node = network.destination
    assert "ask node" in network[1].request("POST", "packet-logs", {}).json["detail"]
    recording = node.post("recordings", {"duration_s": 1.2})
    log = node.post("packet-logs", {"rounds": 150, "reset": True})
    assert node.request("POST", "packet-logs", {}).status == 409
    network.run_for(1.3)
    log = finished(node, log)
    rows = fetch(node, log, tmp_path)
    check_against_counters(rows, node.counters())
    assert (log["rounds"], log["dropped_packets"], log["detail"]) == (150, 0, "")

    harness.wait_until(lambda: node.get(f"recordings/{recording['id']}")["state"] == "done")
    cocast("ctl", "--url", node.url, "recording", "get", recording["id"], cwd=tmp_path)
    decoded = cocast("decode", tmp_path / f"{recording['id']}.sigmf-meta", "--rounds", 150,
                     "--packet-log", tmp_path / "decoded.csv")
    again = rows_of((tmp_path / "decoded.csv").read_text())
    check_against_counters(again, json.loads(decoded.stdout))
    columns = ["round", "source", "bit_errors", f"snr_db_1_{rows[0]['node']}"]
    for column in columns:
        assert [row[column] for row in again] == [row[column] for row in rows]


def test_a_log_stays_under_the_quota_and_outlasts_a_kill(bed, tmp_path):
    network = bed("direct", config={"recordings_quota_bytes": 200e3})
    node = network.destination
    log = node.post("packet-logs", {})
    network.run_till(lambda: node.counters()["total"]["packets"] > 2000, limit_s=10, step_s=0.5)
    log = finished(node, log)
    assert "recordings_quota_bytes" in log["detail"] and 150e3 < log["bytes"] <= 200e3
    assert len(fetch(node, log, tmp_path)) == log["packets"]
    assert node.get("recordings")["used_bytes"] == log["bytes"]
    assert node.request("POST", "packet-logs", {}).status == 507
    node.delete(f"packet-logs/{log['id']}")

    log = node.post("packet-logs", {})
    network.run_for(0.2)
    harness.wait_until(lambda: node.get(f"packet-logs/{log['id']}")["bytes"] > 2000)
    node.kill()
    node.start()
    assert "killed" in node.get(f"packet-logs/{log['id']}")["detail"]
    assert all(None not in row.values() for row in fetch(node, log, tmp_path))


@pytest.mark.long
def test_a_released_peers_links_are_left_empty_and_counted(bed, tmp_path):
    network = bed("dstnc", {"channel.snr_db": 12}, released={2})
    node = network.destination
    log = node.post("packet-logs", {"rounds": 100, "reset": True})
    network.run_till(lambda: node.counters()["frozen"])
    log = finished(node, log)
    rows = fetch(node, log, tmp_path)
    check_against_counters(rows, node.counters())
    assert log["incomplete_rounds"] == 100 and not node.status()["diagnoses"]
    assert all(row["snr_db_2_1"] and not row["snr_db_1_2"] + row["forwarded_by"] for row in rows)
