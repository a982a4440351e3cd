"""/recordings, and `cocast decode` on its files and on other programs'."""
import json
import os

import jsonschema
import numpy as np
import pytest

import harness
from control import SMALL, refusal


def finished(node, recording):
    def summary():
        now = node.get(f"recordings/{recording['id']}")
        return now["state"] != "recording" and now
    return harness.wait_until(summary, "the recording's end")


def record(network, node, duration_s):
    """Gives the path of the metadata."""
    recording = node.post("recordings", {"duration_s": duration_s})
    network.run_for(duration_s + 0.2)
    assert finished(node, recording)["state"] == "done"
    return meta_path(node, recording)


def meta_path(node, recording):
    return harness.Path(node.config["state_dir"]) / "recordings" / f"{recording['id']}.sigmf-meta"


def samples_of(path):
    """The channel's frequency is above the centre."""
    words = np.fromfile(path.with_suffix(".sigmf-data"), "<i2").astype(np.float32)
    return words.view(np.complex64) / json.loads(path.read_text())["global"]["cocast:full_scale"]


def counts(counters):
    return [{key: tally[key] for key in tally if key.endswith(("bits", "packets", "errors"))}
            for tally in (counters["total"], *counters["sources"].values())]


def decode(*arguments):
    return json.loads(harness.cocast("decode", *arguments).stdout)


@pytest.mark.parametrize("driver, fault", [("uhd", "overflow"), ("bladerf", None),
                                           ("rtlsdr", "overflow")])
def test_decode_gives_the_counts_that_the_daemon_gave(bed, driver, fault):
    faults = [{"node": 4, "at_s": 1, "kind": fault}] if fault else []
    sets = {"channel.snr_db": 10, "air.radios": {"4": driver},
            "air.faults": [*faults, {"node": 2, "at_s": 1.5, "kind": "stall"}]}
    network = bed("dstnc", sets)
    network[4].post("counters/reset", {"rounds": 200})
    path = record(network, network[4], 3)
    daemon, decoded = network[4].counters(), decode(path, "--rounds", 200)

    assert daemon["rounds"] == 200 and daemon["total"]["bit_errors"] > 1000
    assert daemon["rounds_spoilt"]["late_burst"] > 0
    assert counts(decoded) == counts(daemon)
    assert decoded["radio"]["overflows"] == daemon["radio"]["overflows"] == len(faults)
    assert decoded["origin"] == "air"


@pytest.fixture
def clear_recording(bed):
    """A second from the middle of an epoch, with no error in it."""
    network = bed("dstnc", {"channel.snr_db": 25, "channel.fading": "none"})
    network.run_for(0.5)
    return record(network, network[4], 1)


def test_the_annotations_are_where_the_bursts_are(clear_recording):
    meta = json.loads(clear_recording.read_text())
    samples = samples_of(clear_recording)
    power = abs(samples - samples.mean()) ** 2
    starts = [note["core:sample_start"] for note in meta["annotations"]]
    assert len(samples) == 10**6 and starts == sorted(set(starts)) and len(starts) > 900

    unmarked = np.ones(len(power), bool)
    spans = [(start, start + note["core:sample_count"])
             for start, note in zip(starts, meta["annotations"])]
    for start, end in spans:
        unmarked[max(0, start - 100):end + 100] = False
    unmarked[:starts[0]] = False
    noise = np.median(power[unmarked]) / np.log(2)
    assert power[unmarked].mean() < 1.1 * noise
    assert all(power[start:end].mean() > 1.5 * noise for start, end in spans[:-1])
    assert {note["core:label"] for note in meta["annotations"]} == {
        *(f"beacon {node}" for node in (1, 2, 3, 4)),
        *(f"{phase}: {node}" for phase in ("I", "II") for node in (1, 2, 3))}
    assert meta["global"]["cocast:network"]["scheme"] == "dstnc"


@pytest.mark.skipif("SIGMF_SCHEMA" not in os.environ, reason="SIGMF_SCHEMA names no file")
def test_the_metadata_passes_sigmfs_schema(bed):
    faults = [{"node": 4, "at_s": 0.5, "kind": "overflow"},
              {"node": 2, "at_s": 0.8, "kind": "stall"}]
    network = bed("dstnc", {"air.faults": faults})
    meta = json.loads(record(network, network[4], 1.2).read_text())
    starts = [note["core:sample_start"] for note in meta["annotations"]]
    assert starts == sorted(starts) and len(meta["captures"]) == 2
    assert any("cocast:report" in note for note in meta["annotations"])
    with open(os.environ["SIGMF_SCHEMA"]) as schema:
        jsonschema.validate(meta, json.load(schema))


def test_other_programs_captures_decode_at_another_rate_and_centre(clear_recording, cocast):
    spectrum = np.fft.fft(samples_of(clear_recording))
    spectrum[0] = 0
    # One bin is 1 Hz. From 1 MS/s around 914.7875 MHz to 2.4 MS/s around 915.3 MHz.
    wider = np.zeros(2_400_000, complex)
    wider[np.fft.fftfreq(10**6, 1e-6).round().astype(int) - 512_500] = spectrum
    floats = np.fft.ifft(wider).astype(np.complex64).view(np.float32)
    floats *= 0.5 / abs(floats).max()

    folder = clear_recording.parent
    floats.tofile(folder / "x.cf32")
    (floats * 32768).round().astype("<i2").tofile(folder / "x.bin")
    (floats * 128 + 127.5).round().astype("u1").tofile(folder / "x.cu8")
    tuning = ["--sample-rate", "2.4M", "--frequency", "915.3 MHz"]
    for arguments in (["x.cf32"], ["x.bin", "--format", "ci16"], ["x.cu8"]):
        counters = decode(folder / arguments[0], "dstnc", *arguments[1:], *tuning)
        assert counters["rounds"] > 30 and counters["total"]["bit_errors"] == 0
        assert counters["origin"] is None

    for arguments, status, words in [
        (["x.cu8", *tuning], 2, "name the scenario"),
        (["x.cu8", "dstnc"], 2, "--sample-rate"),
        (["x.bin", "dstnc", *tuning], 2, "--format"),
        (["x.cu8", "dstnc", *tuning, "--set=network.frequency_hz=2.4e9"], 2, "does not hold"),
        (["x.cu8", "dstnc", *tuning, "--set=network.symbol_rate_hz=200e3"], 1, "no beacon"),
        (["y.cu8", "dstnc", *tuning], 2, "cannot open"),
    ]:
        done = cocast("decode", folder / arguments[0], *arguments[1:], status=status)
        assert words in done.stderr and done.stdout == ""


def test_recordings_are_listed_served_and_deleted_within_the_quota(bed):
    network = bed(SMALL, config={"recordings_quota_bytes": 1.5e6})
    node = network[3]
    refusal(node.request("POST", "recordings", {"duration_s": -1}), 422, "duration_s")
    answer = node.request("POST", "recordings", {"duration_s": 0.2, "description": "bench"})
    url = answer.headers["Location"]
    assert answer.status == 202 and node.get(url)["state"] == "recording"
    refusal(node.request("POST", "recordings", {}), 409)
    refusal(node.request("GET", url + "/data"), 409)

    network.run_for(0.25)
    summary = finished(node, answer.json)
    assert summary["samples"] == round(0.2 * summary["sample_rate_hz"])
    data = node.request("GET", url + "/data")
    assert int(data.headers["Content-Length"]) == 4 * summary["samples"]
    assert node.get(url + "/meta")["global"]["core:description"] == "bench"

    node.restart()
    folder = meta_path(node, summary).parent
    on_disk = sum(file.stat().st_size for file in folder.iterdir())
    assert node.get("recordings") == {"quota_bytes": 1.5e6, "used_bytes": on_disk,
                                      "recordings": [summary]}
    node.wait_for(lambda: node.status()["generation"] == 1, "its network")
    assert "delete one" in refusal(node.request("POST", "recordings", {"duration_s": 0.2}), 507,
                                   "duration_s")
    node.delete(url)
    refusal(node.request("GET", url), 404)
    node.delete("recordings/" + node.post("recordings", {"duration_s": 0.2})["id"])
    assert list(folder.iterdir()) == []


def test_a_change_or_a_kill_ends_a_recording_and_keeps_its_samples(bed):
    network = bed(SMALL, {"channel.snr_db": 25, "channel.fading": "none"})
    node = network[3]
    recording = node.post("recordings", {"duration_s": 10})
    network.run_for(0.1)
    node.patch("network", {"power_split": 0.2})
    summary = finished(node, recording)
    assert summary["state"] == "done" and "the network changed" in summary["detail"]
    assert summary["samples"] == pytest.approx(0.1 * summary["sample_rate_hz"], rel=0.1)

    recording = node.post("recordings", {"duration_s": 10})
    network.run_for(2)
    harness.wait_until(lambda: node.get(f"recordings/{recording['id']}")["samples"]
                       > 1.9 * summary["sample_rate_hz"], "the writer")
    node.restart()
    assert finished(node, recording)["state"] == "failed"
    counters = decode(meta_path(node, recording))
    assert counters["rounds"] > 0 and counters["total"]["bit_errors"] == 0
