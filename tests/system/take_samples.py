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
import two_way_samples
from control import is_held_back
from harness import ROOT, cocast, wait_until
from promises import write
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
# The keys that do not go with those.
OTHER_KEYS = {
    "network": {"scheme": "incremental", "roles": ROLES, "power_split": "auto", "lead_in_s": 2e-4,
                "downlink_symbols": 64, "symbols_per_pilot": 8, "worker_budget_s": 0.05,
                "equaliser": True},
    "channel": {"fading": "jakes", "doppler_hz": 5, "k_factor_db": 6, "taps": "epa",
                "inter_node_taps": [{"delay_s": 0}, {"delay_s": 1e-6, "power_db": -3}],
                "positions_m": {"1": [0, 0], "2": [40, 10], "3": [100, 0]},
                "path_loss_exponent": 3.5, "reference_distance_m": 80,
                "links": {"1-2": {"cut": True, "doppler_hz": 2, "k_factor_db": 3}}},
    "air": {
        "radios": {
            "1": {"driver": "uhd_b210", "typical": True, "tx_mute_s": 1e-4, "tx_settle_deg": 30,
                  "tx_settle_db": 1, "tx_settle_s": 1e-5, "phase_noise_deg": 2,
                  "phase_noise_bandwidth_hz": 5e3, "tx_image_db": -30, "rx_image_db": -32,
                  "lo_leakage_dbfs": -45, "idle_leakage_dbfs": -60, "pa_saturation_dbfs": -2},
            "2": {"driver": "uhd_n210", "tx_swap_iq": True, "rx_swap_iq": True, "loopback_db": 20,
                  "carrier_step_ppb": 100, "carrier_step_period_s": 2, "warm_up_ppm": 1,
                  "warm_up_s": 30, "time_query_s": 1e-4},
            "3": "uhd_x310"},
        "interferers": [{"kind": "tone", "inr_db": 10, "offset_hz": 3e4, "nodes": [3]},
                        {"kind": "bursts", "inr_db": 5, "bandwidth_hz": 1e5, "at_s": 1,
                         "duration_s": 0.01, "period_s": 0.5}],
        "faults": [{"node": 1, "kind": "carrier_step", "at_s": 2, "step_ppb": 200}]},
}
IDEALISED = {
    "network": {"scheme": "dstnc", "roles": {"1": "source", "2": "source", "3": "destination"},
                "idealisations": ["error_free_relays"]},
    "channel": {"nakagami_m": 2, "links": {"1-3": {"nakagami_m": 0.7}}},
}

# Each prints a CSV, and leaves a finished checkpoint. They run in the folder of the samples.
QUICK = ["--max-bits=2e4", "--threads=1"]
SWEEPS = {
    "per-source": ["dcfc", "--ebn0=4,8", "--per-source", "--outage=0.5", *QUICK],
    "rare": ["dcfc", "--snr=30", "--rare", *QUICK],
    "positions": ["--campaign=relay-position.json", "--max-bits=2e3", "--threads=1"],
    "python-plugin": ["xor", "--plugin=include/xor.py", "--snr=5", *QUICK],
}
C_PLUGIN_SWEEP = ["sweep", "xor", "--snr=5", *QUICK]
LOGGED_SWEEP = ["sweep", "dstnc", "--snr=8", "--set=network.packet_symbols=32", "--max-bits=4e3",
                "--threads=1"]
TRACE = "gain_db_1_2,phase_deg_1_2\n" + "0,0\n-60,90\n-3.5,-45\n-60,180\n" * 5
TRACED = {"format": 1,
          "network": {"scheme": "direct", "roles": {"1": "source", "2": "destination"}},
          "channel": {"snr_db": 25, "fading": "trace", "trace": "trace.csv"}}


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


def take_interfaces(out):
    """Of C and Python programs, and of plug-ins."""
    (out / "include").mkdir()
    for path in [*promises.HEADERS, ROOT / "lib/cocast.map", *ROOT.glob("examples/xor.*")]:
        shutil.copyfile(path, out / "include" / path.name)
    write(out / "python.json", promises.python_names())
    write(out / "names.json", promises.shipped_names())
    plugin = promises.build_plugin(out / "include/xor.c", Path.cwd())
    write(out / "c-plugin.csv", cocast(*C_PLUGIN_SWEEP, "--plugin", plugin).stdout)


def take_sweeps(out):
    (out / "sweeps").mkdir()
    shutil.copyfile(ROOT / "etc/campaigns/relay-position.json", out / "relay-position.json")
    for name, options in SWEEPS.items():
        write(out / f"sweeps/{name}.csv",
              cocast("sweep", *options, f"--checkpoint=sweeps/{name}.json", cwd=out).stdout)
    cocast(*LOGGED_SWEEP, "--packet-log", out / "packets.csv")
    write(out / "trace.csv", TRACE)
    write(out / "traced.json", TRACED)


def take(out):
    write(out / "help.txt", promises.help_texts())
    write(out / "settings.json", promises.settings())
    for name, keys in {"": EVERY_KEY, "-other": OTHER_KEYS, "-idealised": IDEALISED}.items():
        write(out / f"scenario{name}.json", cocast("scenarios", "-", input=json.dumps(keys)).stdout)
    write(out / "token", TOKENS)
    write(out / "campaign-request.json", CAMPAIGN)
    write(out / "sweep.csv", cocast(*SWEEP).stdout)
    take_checkpoint(out / "checkpoint.json")
    take_interfaces(out)
    take_sweeps(out)
    take_network(out)
    two_way_samples.take(out.resolve())


def main():
    target = ROOT / "tests/released" / promises.version()
    if target.exists():
        sys.exit(f"{target} exists, and samples are never edited")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("samples").mkdir()
        take(Path("samples"))
        shutil.copytree("samples", target, copy_function=shutil.copyfile)


if __name__ == "__main__":
    main()
