"""Writes tests/released/VERSION with the built programs. See tests/released/README.md."""
import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import harness
import promises
from control import is_held_back
from harness import cocast, wait_until
from wires import Wires

TOKENS = "# A comment.\nthe-first-guards-nothing\nthe-second-guards-nothing\nread-only the-third\n"

ROLES = {"1": "source", "2": "relay", "3": "destination"}
# Its relay must learn its delay to the antenna, and so stores one.
NETWORK = {"scheme": "alamouti", "roles": ROLES, "symbol_rate_hz": 10e3, "packet_symbols": 32}
SURROUNDINGS = {"channel": {"snr_db": 30, "fading": "none"},
                "air": {"radios": {"1": {"tx_delay_s": 0}, "2": {"tx_delay_s": 1e-4}}}}
# The least that can be recorded and still decode.
RECORDED = {**NETWORK, "scheme": "direct", "roles": {**ROLES, "2": "idle"}}
RECORDED_S, DECODED_ROUNDS = 2.2, 8
CAMPAIGN = {
    "format": 1, "name": "two \u00b5-curves", "description": "A note.", "max_rounds": 20,
    "series": [{"name": "=relayed, \"twice\"", "channel": {"inter_node_gain_db": 12}},
               {"name": "direct", "network": {"scheme": "direct", "roles": {"2": "idle"}}}],
    "axis": {"setting": "channel.snr_db", "values": [4, 6.5]}, "settle_s": 0.5,
}
SWEEP = ["sweep", "dstnc", "--snr=0,7.5,15", "--vary=network.scheme=direct,dstnc", "--threads=1"]
# No bit of the second point is wrong, so it runs to its end, and the same on any machine.
LONG_SWEEP = ["sweep", "direct", "--snr=0,60", "--set=channel.fading=none", "--max-bits=3e7",
              "--threads=1"]

FAULTS = ("overflow unplug stall false_late unreported_late held_sample stamp_jump time_backwards "
          "lost_samples hang large_epoch write_timeout stuck_burst deaf burst_gap").split()
EVERY_KEY = {
    "description": "Every key of a scenario",
    "network": {
        "scheme": "dstnc", "modulation": "qpsk", "packet_symbols": 64, "power_split": 0.25,
        "roles": {"1": "source", "2": "source", "3": "destination", "4": "idle"},
        "coding_vectors": [[1, [0, 1]], [1, [0.5, -1]]], "options": {"detector": "survivor"},
        "frequency_hz": 433.92e6, "symbol_rate_hz": 125e3, "timekeeper": 2, "guard_s": 1e-4,
        "lag_rounds": 12, "correct_carrier": False,
        "bench_channel": {"snr_db": 7, "taps": "two-tap"}},
    "channel": {
        "snr_db": -1.5, "inter_node_gain_db": 3, "fading": "jakes", "doppler_per_symbol": 1e-3,
        "delay_s": 1e-6, "reciprocal": True, "carrier_offset_ppm": 1, "clock_offset_ppm": 3,
        "residual_offset_per_symbol": 0.01, "taps": [{"delay_s": 0}, {"delay_s": 2e-6}],
        "links": {"1-3": {"gain_db": -10, "fading": "block", "hold_rounds": 9}}},
    "air": {
        "radios": {"1": "uhd", "2": "lime", "3": "rtlsdr", "4": "plutosdr", "5": "hackrf",
                   "6": "bladerf",
                   "7": {"driver": "generic", "oscillator_ppm": 1.5, "tx_delay_s": 1e-5}},
        "faults": [{"node": 1, "kind": kind, "at_s": 2, "duration_s": 0.1} for kind in FAULTS]},
}


def write(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content, indent=1) + "\n")


def make_network():
    """In the working folder. Its paths are relative, since the stored state names the device."""
    config = {"format": 1, "host_names": ["lab.example.org"], "log_level": "info",
              "recordings_quota_bytes": 5e7,
              "radio": {"sample_rate_hz": 40e3, "rx_gain_db": 28, "tx_gain_db": 40},
              "limits": {"max_tx_gain_db": 60}, "traffic": {"deliver_to": "127.0.0.1:9000"}}
    return harness.Bed(".", {"network": RECORDED, **SURROUNDINGS}, None,
                       ["--lockstep", "--until", 0], config)


def start_state(network, out):
    """Leaves a recording, a change of gain and a delay."""
    network.start_air()
    write(out / "probed.json", cocast("probe", network.air.device(1), "--write=-").stdout)
    network.start_nodes()
    network.put_network()
    network.run_till_counting()
    network.run_for(0.5)
    recording = network[3].post("recordings", {"duration_s": RECORDED_S, "description": "A note."})
    network.run_till(lambda: network[3].get(f"recordings/{recording['id']}")["state"] == "done")
    network[3].patch("radio", {"rx_gain_db": 31})
    network[3].put("network", NETWORK)
    network.run_till_counting(limit_s=30)
    network.run_for(3)
    wait_until(Path("state2/delays.json").exists, "the relay's delay")
    write(out / "metrics.txt", promises.metrics(network))


def reload(network):
    for node in network.nodes.values():
        before = node.log().count("reloaded the")
        node.write_config()
        node.signal(signal.SIGHUP)
        node.wait_for(lambda: node.log().count("reloaded the") > before, "a reload")


def take_prepared(network, out):
    """Node 2 is left waiting for the outcome of a change."""
    peers = network[1].config["peers"]
    with contextlib.closing(Wires(network)) as wires:
        reload(network)
        wires.cut(lambda message: 2 in (message.to, message.sender)
                  and message.step not in ("propose", "prepare"))
        network[3].patch("network", {"packet_symbols": 48})
        assert is_held_back(network[2])
        shutil.copytree("state2", out / "prepared")
        for node in network.nodes.values():
            node.config["peers"] = peers
        reload(network)
    wait_until(lambda: not is_held_back(network[2]), "the outcome")


def take_state(network, out):
    """Campaign 1 is finished, 2 deleted, and 3 is halfway when the network is stopped."""
    def run_campaign(is_far_enough):
        path = "campaigns/" + network[1].post("campaigns", CAMPAIGN)["id"]
        network.run_till(lambda: is_far_enough(network[1].get(path)), limit_s=300)
        return path

    def is_inside_the_third_point(campaign):
        return campaign["points_finished"] == 2 and campaign["progress"]["activity"] == "settling"
    run_campaign(lambda campaign: campaign["state"] == "done")
    deleted = run_campaign(lambda campaign: True)
    network[1].delete(deleted)
    network[1].delete(deleted)
    shutil.copytree("state1", out / "after-deletion",
                    ignore=lambda folder, names: [name for name in names if name.endswith(".json")])
    unfinished = run_campaign(is_inside_the_third_point)
    wait_until(lambda: json.loads(Path("state1/term.json").read_text())["generation"]
               == network[1].status()["generation"], "the term")
    network[1].post("stop")
    network.run_till(lambda: network[1].get(unfinished)["state"] == "waiting")
    write(out / "campaign.csv", network[1].get("campaigns/1/csv"))
    [recording] = Path("state3/recordings").glob("*.sigmf-meta")
    decoded = json.loads(cocast("decode", recording, "--rounds", DECODED_ROUNDS).stdout)
    assert decoded["rounds"] == DECODED_ROUNDS
    write(out / "answers.json", {
        "decoded": decoded,
        "network": network[1].get("network"), "status": network[1].status(),
        "radio": network[3].get("radio"), "recordings": network[3].get("recordings"),
        "campaign": network[1].get("campaigns/1"), "unfinished": network[1].get(unfinished)})
    for node in network.nodes.values():
        node.stop()
        shutil.copytree(f"state{node.id}", out / f"state{node.id}")


def take_network(out):
    network = make_network()
    with contextlib.ExitStack() as cleanup:
        for process in network.processes():
            cleanup.callback(process.kill)
        start_state(network, out)
        for node in network.nodes.values():
            shutil.copy(node.config_path, out)
        write(out / "openapi.json", network[1].get("openapi.json"))
        take_prepared(network, out)
        take_state(network, out)


def take_checkpoint(path):
    """The sweep runs only in moments, so that it saves in the middle of its second point."""
    def is_inside_the_second_point():
        sweep.send_signal(signal.SIGCONT)
        time.sleep(0.002)
        sweep.send_signal(signal.SIGSTOP)
        time.sleep(0.2)
        saved = json.loads(path.read_text()) if path.exists() else {}
        return "point" in saved and len(saved["rows"]) == 1
    with subprocess.Popen([harness.COCAST, *LONG_SWEEP, "--checkpoint", path],
                          stdout=subprocess.DEVNULL) as sweep:
        try:
            wait_until(is_inside_the_second_point, "a checkpoint")
        finally:
            sweep.kill()


def take(out):
    write(out / "help.txt", promises.help_texts())
    write(out / "settings.json", promises.settings())
    write(out / "scenario.json", cocast("scenarios", "-", input=json.dumps(EVERY_KEY)).stdout)
    write(out / "token", TOKENS)
    write(out / "campaign-request.json", CAMPAIGN)
    write(out / "sweep.csv", cocast(*SWEEP).stdout)
    take_checkpoint(out / "checkpoint.json")
    take_network(out)


def main():
    target = harness.ROOT / "tests/released" / promises.version()
    if target.exists():
        sys.exit(f"{target} exists, and samples are never edited")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("samples").mkdir()
        take(Path("samples"))
        shutil.copytree("samples", target, copy_function=shutil.copyfile)


if __name__ == "__main__":
    main()
