"""Changes of the network, the stop latch, and restarts, between real daemons."""
import csv
import io
import json
import shutil
import signal
from pathlib import Path

import pytest

from control import (FOUR, SMALL, bursts, generations, refusal, run_till_all_run, senders, stored,
                     wait_for_agreement)
from harness import ROOT, cocast, scenario_argument, set_options, wait_until


def measure(network, destination, rounds):
    destination.post("counters/reset", {"rounds": rounds})
    network.run_till(lambda: destination.counters()["frozen"], limit_s=60, step_s=0.5)
    return destination.counters()


def test_a_patch_to_any_node_is_in_effect_on_all_within_a_second(bed):
    network = bed(FOUR)
    network.run_till_counting()
    patches = {1: {"power_split": 0.3}, 2: {"coding_vectors": {"phase_deg": 30}},
               3: {"roles": {"3": "idle"}}, 4: {"roles": {"3": "source"}}}
    for generation, (node, patch) in enumerate(patches.items(), start=2):
        answer = network[node].request("PATCH", "network", patch)
        assert (answer.status, answer.headers["ETag"]) == (200, f'"{generation}"')
        assert [peer.get("network") for peer in network.nodes.values()] == [answer.json] * 4
        network.run_for(1.0)
        for peer in network.nodes.values():
            status = peer.status()
            assert status["generation"] == generation
            assert status["state"] == ("idle" if status["role"] == "idle" else "running")
        counters = network[4].counters()
        assert counters["generation"] == generation and counters["rounds"] > 0
        assert set(counters["sources"]) == ({"1", "2"} if node == 3 else {"1", "2", "3"})
    assert network[1].status()["resolved"]["power_split"] == 0.3


@pytest.mark.statistical
@pytest.mark.parametrize("patch", [{"power_split": 0.9}, {"coding_vectors": [[1, 1], [1, 1]]}])
def test_the_live_ber_moves_to_what_the_sweep_predicts(bed, patch):
    network = bed(SMALL, {"channel.snr_db": 15})
    network[1].patch("network", patch)
    live = measure(network, network[3], 1500)["total"]

    def predicted(changes):
        sets = set_options({f"network.{key}": value for key, value in changes.items()})
        done = cocast("sweep", scenario_argument(SMALL, network.folder), "--snr", 15,
                      "--error-rounds", 5000, "--threads", 1, *sets)
        return float(next(csv.DictReader(io.StringIO(done.stdout)))["ber"])
    assert predicted({}) < live["ber_low"]
    assert live["ber"] == pytest.approx(predicted(patch), rel=0.2)


def test_a_source_and_the_destination_can_swap(bed):
    network = bed(SMALL)
    network.run_till_counting()
    network[2].patch("network", {"roles": {"1": "destination", "3": "source"}})
    counters = measure(network, network[1], 300)
    assert (counters["stage"], set(counters["sources"])) == ("destination", {"2", "3"})
    assert counters["total"]["bits"] == 300 * 2 * 32 and counters["total"]["ber"] < 0.01
    assert network[3].counters()["stage"] == "relay"


def test_a_needed_peer_that_is_down_is_named_and_nothing_changes(bed):
    network = bed(FOUR)
    network.run_till_counting()
    before, rounds = network[1].get("network"), network[4].counters()["rounds"]
    network[3].kill()
    answer = network[1].request("PATCH", "network", {"power_split": 0.3})
    assert "node 3 did not accept: cannot connect" in refusal(answer, 502)
    assert {node: outcome["ok"] for node, outcome in answer.json["nodes"].items()} == {
        "1": True, "2": True, "3": False, "4": True}
    for node in 1, 2, 4:
        assert network[node].get("network") == before
        assert network[node].status()["state"] == "running"
    assert network[4].counters()["rounds"] == rounds
    assert not network[1].get("nodes")["nodes"]["3"]["reachable"]


def test_many_peers_that_refuse_are_all_named_and_no_cause_is_cut_short(bed):
    relays = "23456"
    network = bed(SMALL, {"network.scheme": "tdm-ddd",
                          "network.roles": {"1": "source", **dict.fromkeys(relays, "relay"),
                                            "7": "destination"},
                          "air.radios": dict.fromkeys(relays, "plutosdr")})
    answer = network[7].request("PATCH", "network", {"scheme": "s-ddd"})
    detail = refusal(answer, 502, "network.roles")
    assert detail.startswith("network.roles: nodes 2, 3, 4, 5 and 6 did not accept; node 2: ")
    assert detail.endswith("make it the destination or idle") and detail.count("network.roles") == 1
    assert all("cannot time its bursts" in answer.json["nodes"][node]["detail"] for node in relays)


def test_a_dead_node_can_be_set_idle_and_returns_without_transmitting(bed):
    network = bed(FOUR)
    network.run_till_counting()
    network[1].kill()
    network[2].patch("network", {"roles": {"1": "idle"}})
    network.run_till_counting()
    sent = bursts(network)[1]
    network[1].start()
    assert wait_for_agreement(network)["roles"]["1"] == "idle"
    assert senders(network) == {2, 3, 4} and bursts(network)[1] == sent


def test_a_minority_needs_force(bed):
    network = bed(FOUR)
    network[1].kill()
    network[2].kill()
    patch = {"scheme": "direct", "roles": {"1": "idle", "2": "idle"}}
    detail = refusal(network[3].request("PATCH", "network", patch), 502)
    assert "nodes 1 and 2" in detail and "force=true" in detail
    assert generations(network) == {3: 1, 4: 1}
    network[3].patch("network?force=true", patch)
    network.run_till_counting()
    assert generations(network) == {3: 2, 4: 2}


def test_if_match_refuses_a_change_to_a_network_that_has_moved_on(bed):
    network = bed(SMALL)
    tag = {"If-Match": network[2].request("GET", "network").headers["ETag"]}
    assert network[1].request("PATCH", "network", {"power_split": 0.2}, tag).status == 200
    assert "generation 2" in refusal(
        network[2].request("PATCH", "network", {"power_split": 0.3}, tag), 412)
    assert wait_for_agreement(network)["power_split"] == 0.2


def test_a_change_of_scheme_resets_the_schemes_own_settings(bed):
    network = bed(SMALL, {"network.power_split": 0.4, "network.options.detector": "survivor"})
    assert network[1].patch("network", {"scheme": "direct"})["options"] == {}
    back = network[1].patch("network", {"scheme": "DSTNC"})
    assert (back["scheme"], back["power_split"], back["packet_symbols"]) == ("dstnc", 0.1, 32)
    assert network[2].put("network", back) == back


def test_a_network_keeps_its_settings_when_every_node_is_killed(bed):
    network = bed(SMALL)
    document = network[1].patch("network", {"modulation": "qpsk"})
    network.run_till_counting()
    wait_until(lambda: stored(network[1], "term.json").get("generation") == 2, "the stored term")
    for node in network.nodes.values():
        node.kill()
    network[1].start()
    wait_until(lambda: "nodes 2 and 3" in network[1].status()["reason"])
    assert senders(network, 1.5) == set()
    network[3].start()
    network[2].start()
    run_till_all_run(network)
    network.run_till_counting()
    assert network[2].get("network") == document and set(generations(network).values()) == {2}
    assert network[1].status()["epoch"]["term"] > 1
    for path in Path(network[1].config["state_dir"]).glob("*.json"):
        assert json.loads(path.read_text())["format"] == 1


def test_a_node_starts_from_state_in_format_1(bed):
    network = bed(SMALL, start=False)
    shutil.copytree(ROOT / "tests/fuzz/inputs/state", network[1].config["state_dir"])
    network.start_air()
    network.start_nodes()
    assert wait_for_agreement(network)["power_split"] == 0.25
    assert network[3].status()["reason"].startswith("transmission was stopped at node 2")
    network[3].post("start")
    run_till_all_run(network)


def test_a_stop_silences_every_node_until_a_start(bed):
    network = bed(SMALL)
    network.run_till_counting()
    assert network[2].post("stop") == {
        "stopped": True, "complete": True, "nodes": {node: {"ok": True} for node in "123"}}
    assert senders(network) == set()
    paused = network[3].counters()["total"]
    network[1].restart()
    assert network[1].status()["state"] == "stopped"
    assert senders(network) == set() and network[3].counters()["total"] == paused

    assert network[3].post("start")["complete"]
    run_till_all_run(network)
    network.run_till_counting()
    assert senders(network) == {1, 2, 3} and network[3].counters()["total"]["ber"] < 0.01


def test_a_change_does_not_end_a_stop(bed):
    network = bed(SMALL)
    network[1].post("stop")
    network[2].patch("network", {"power_split": 0.2})
    assert senders(network, 1.0) == set()
    assert {node.status()["state"] for node in network.nodes.values()} == {"stopped"}


def test_a_node_that_missed_a_stop_takes_it_before_it_transmits(bed):
    network = bed(SMALL)
    network.run_till_counting()
    network[1].kill()
    answer = network[3].post("stop")
    assert not answer["complete"] and "cannot connect" in answer["nodes"]["1"]["detail"]
    network.run_for(0.1)
    sent = bursts(network)
    network[2].kill()
    network[3].kill()
    network[1].start()
    network.run_for(1.5)
    network[3].start()
    wait_until(lambda: network[1].status()["state"] == "stopped")
    network.run_for(0.5)
    assert bursts(network) == sent


@pytest.mark.parametrize("limits, cause", [
    ({"allow_transmit": False}, "allow_transmit"),
    ({"bands_hz": [[433e6, 435e6]]}, "bands_hz"),
])
def test_a_node_refuses_a_network_that_its_limits_forbid(bed, limits, cause):
    network = bed(SMALL, start=False)
    network[2].config["limits"].update(limits)
    network.start_air()
    network.start_nodes()
    document = SMALL["network"]
    assert cause in refusal(network[2].request("PUT", "network", document), 422)
    detail = refusal(network[1].request("PUT", "network", document), 502)
    assert cause in detail and "node 2 did not accept" in detail
    assert set(generations(network).values()) == {0}


def test_a_reload_that_forbids_transmission_silences_the_node(bed):
    network = bed(SMALL)
    network.run_till_counting()
    network[2].config["limits"]["allow_transmit"] = False
    network[2].write_config()
    network[2].signal(signal.SIGHUP)
    wait_until(lambda: "allow_transmit" in network[2].status()["reason"])
    assert senders(network) == {1, 3}


def test_sigterm_ends_a_running_daemon_cleanly(bed):
    network = bed(SMALL)
    network.run_till_counting()
    assert network[1].stop() == 0
    network.air.run_freely()
    assert network[2].stop() == 0
    assert not any(network.air.truth()["nodes"][node]["open"] for node in "12")


def test_a_seed_gives_the_same_counters_through_a_change(bed):
    def run():
        network = bed(SMALL, {"channel.snr_db": 10}, seed=7)
        network.run_for(0.7)
        network[2].patch("network", {"modulation": "qpsk"})
        network.run_for(1.5)
        return [node.counters() for node in network.nodes.values()]
    first = run()
    assert first[2]["total"]["bit_errors"] > 0 and run() == first
