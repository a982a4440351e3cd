"""Faults in the control plane. After each, the nodes agree on one generation, no acknowledged
change is lost, and no node has transmitted under settings that the others lack."""
import http.client
import random
import resource
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import parsedate_to_datetime
from pathlib import Path

import pytest

from control import (FOUR, SMALL, bursts, generations, is_held_back, refusal, run_till_all_run,
                     senders, wait_for_agreement)
from harness import PATIENCE_S, wait_until
from wires import Cut, Wires

PATCH = {"power_split": 0.3}


@pytest.fixture
def wired(bed):
    """wired(scenario) gives a network that has its first generation, and the wires between."""
    made = []

    def make(scenario=SMALL):
        network = bed(scenario, start=False)
        made.append(Wires(network))
        network.start_air()
        network.start_nodes()
        network.put_network()
        return network, made[-1]
    yield make
    for wires in made:
        wires.close()


@pytest.fixture
def pool():
    with ThreadPoolExecutor(8) as executor:
        yield executor


def try_patch(node, patch):
    """The status, or None if the node died first."""
    try:
        return node.request("PATCH", "network", patch).status
    except (OSError, http.client.HTTPException):
        return None


def kill_at(wires, victim, step, delivered):
    """Kills the victim when that step's message to node 2 is on its way, or its answer is."""
    once = threading.Lock()

    def hook(message, answer=None):
        if (message.step, message.to) == (step, 2) and once.acquire(blocking=False):
            victim.kill()
            raise Cut
    setattr(wires, "after" if delivered else "before", hook)


@pytest.mark.parametrize("victim", [1, 2], ids=["coordinator", "participant"])
@pytest.mark.parametrize("step, delivered", [
    ("propose", True), ("prepare", False), ("prepare", True), ("commit", False), ("commit", True)])
def test_kill_9_at_any_step_of_a_change_ends_in_agreement(wired, victim, step, delivered):
    network, wires = wired()
    kill_at(wires, network[victim], step, delivered)
    status = try_patch(network[1], PATCH)
    assert status == (None if victim == 1 else 200 if step == "commit" else 502)
    network[victim].start()
    assert wait_for_agreement(network)["power_split"] == (0.3 if step == "commit" else 0.1)
    network.run_till_counting()
    network[3].patch("network", {"modulation": "qpsk"})


def test_a_prepared_node_is_silent_until_it_learns_the_outcome_even_after_a_restart(wired):
    network, wires = wired()
    network.run_till_counting()
    stalled = wires.stall(lambda message: message.step in ("commit", "record"))
    with ThreadPoolExecutor(1) as executor:
        executor.submit(try_patch, network[1], PATCH)
        assert stalled.wait(PATIENCE_S)
        network[1].kill()
    network[2].restart()
    for node in 2, 3:
        wait_until(lambda: "node 1 began it" in network[node].status()["reason"])
    assert senders(network, 1.5) == set()
    assert "force=true" in refusal(network[3].request("PATCH", "network", {
        "scheme": "direct", "roles": {"1": "idle"}}), 409)

    wires.cut(lambda message: message.step == "commit")
    network[1].start()
    assert wait_for_agreement(network)["power_split"] == 0.3
    run_till_all_run(network)


def test_force_overrules_the_change_of_a_coordinator_that_stays_dead(wired):
    network, wires = wired(FOUR)

    def die_before_any_commit(message):
        if message.step == "commit":
            network[1].kill()
            raise Cut
    wires.before = die_before_any_commit
    assert try_patch(network[1], PATCH) is None
    for node in 2, 3, 4:
        wait_until(lambda: "does not answer" in network[node].status()["reason"])
    wires.mend()
    forced = network[2].patch("network?force=true", {"roles": {"1": "idle"}})
    network[1].start()
    assert wait_for_agreement(network) == forced
    assert senders(network, 1.0) == {2, 3, 4}


def test_a_node_that_misses_the_commit_is_silent_while_the_others_run(wired):
    network, wires = wired(FOUR)
    prepared = threading.Event()

    def isolate_once_prepared(message):
        if message.step == "commit":
            prepared.set()
        if prepared.is_set() and 1 in (message.sender, message.to):
            raise Cut
    wires.before = isolate_once_prepared
    network[2].patch("network", PATCH)
    network.run_till_counting()
    assert senders(network) == {2, 3, 4} and bursts(network)[1] == 0
    wires.mend()
    run_till_all_run(network)
    assert network[1].get("network")["power_split"] == 0.3


def test_two_changes_that_prepare_at_the_same_moment_never_both_commit(wired, pool):
    network, wires = wired()
    meeting, tag = threading.Barrier(4), {"If-Match": '"1"'}

    def meet(message, answer):
        if message.step == "propose" and not meeting.broken:
            meeting.wait(PATIENCE_S)
            wires.mend()
    wires.after = meet
    answers = [pool.submit(network[node].request, "PATCH", "network", {"power_split": node / 4},
                           tag) for node in (1, 2)]
    statuses = [answer.result().status for answer in answers]
    assert statuses.count(200) <= 1 and set(statuses) <= {200, 409, 412}
    expected = (statuses.index(200) + 1) / 4 if 200 in statuses else 0.1
    assert wait_for_agreement(network)["power_split"] == expected


@pytest.mark.parametrize("seed", [1, 2])
def test_changes_at_once_on_all_nodes_lose_none_that_was_acknowledged(bed, pool, seed):
    network, draw = bed(SMALL), random.Random(seed)
    expected, generation = network[1].get("network"), 1
    for _ in range(3):
        patches = [{"power_split": draw.randrange(1, 90) / 100},
                   {"packet_symbols": draw.randrange(16, 64)},
                   {"modulation": draw.choice(["bpsk", "qpsk"])}]
        draw.shuffle(patches)
        statuses = list(pool.map(try_patch, network.nodes.values(), patches))
        assert set(statuses) <= {200, 409}
        for patch, status in zip(patches, statuses):
            expected.update(patch if status == 200 else {})
        generation += statuses.count(200)
        assert wait_for_agreement(network) == expected
        assert set(generations(network).values()) == {generation}
    assert generation > 1


def test_patches_of_the_channel_at_once_on_all_nodes_lose_none(bed, pool):
    network = bed(SMALL)

    def patch_own_links(node):
        for other in range(4, 24):
            node.patch("channel", {"links": {f"{node.id}-{other}": {"gain_db": -other}}})
    list(pool.map(patch_own_links, network.nodes.values()))
    assert len(network[1].get("channel")["links"]) == 3 * 20


def test_only_one_side_of_a_partition_commits_and_the_other_follows_when_it_heals(wired):
    network, wires = wired(FOUR)
    wires.partition({1, 2})
    for node, roles in (1, {"2": "destination", "3": "idle", "4": "idle"}), \
                       (3, {"1": "idle", "2": "idle"}):
        patch = {"scheme": "direct", "roles": roles}
        assert "majority" in refusal(network[node].request("PATCH", "network", patch), 502)
    wires.partition({1})
    document = network[2].patch("network", {"roles": {"1": "idle"}})
    assert generations(network) == {1: 1, 2: 2, 3: 2, 4: 2}
    wires.mend()
    assert wait_for_agreement(network) == document
    assert senders(network, 1.0) == {2, 3, 4}


def test_a_stop_behind_a_partition_outlasts_a_start_that_did_not_know_of_it(wired):
    network, wires = wired()
    wires.partition({1})
    assert network[1].post("stop")["stopped"]
    network[2].post("stop")
    network[2].post("start")
    wires.mend()
    wait_until(lambda: all(node.status()["stopped"] for node in network.nodes.values()))
    assert network[3].post("start")["complete"]
    assert not any(node.status()["stopped"] for node in network.nodes.values())


def test_a_stop_does_not_wait_behind_a_change(wired, pool):
    network, wires = wired()
    stalled = wires.stall(lambda message: (message.step, message.to) == ("prepare", 2))
    change = pool.submit(try_patch, network[1], PATCH)
    assert stalled.wait(PATIENCE_S)
    assert network[1].post("stop")["complete"] and not change.done()
    wires.mend()
    assert change.result() == 200 and senders(network, 1.0) == set()


def test_a_peer_that_hangs_holds_up_neither_a_stop_nor_its_own_removal(wired):
    network, wires = wired(FOUR)
    wires.stall(lambda message: 3 in (message.sender, message.to))
    answer = network[1].post("stop")
    assert [outcome["ok"] for outcome in answer["nodes"].values()] == [True, True, False, True]
    assert "no answer in time" in answer["nodes"]["3"]["detail"]
    assert "node 3 did not accept: no answer" in refusal(
        network[1].request("PATCH", "network", PATCH), 502)
    assert not network[1].get("nodes")["nodes"]["3"]["reachable"]
    document = network[1].patch("network", {"roles": {"3": "idle"}})
    wires.mend()
    assert wait_for_agreement(network) == document and network[3].status()["stopped"]


def test_a_full_disk_refuses_a_change_but_not_a_stop(bed):
    network = bed(SMALL)
    network.run_till_counting()
    _, highest = resource.prlimit(network[2].pid, resource.RLIMIT_FSIZE)
    resource.prlimit(network[2].pid, resource.RLIMIT_FSIZE, (10, highest))
    assert "cannot write" in refusal(network[2].request("PATCH", "network", PATCH), 507)
    assert "node 2 did not accept" in refusal(network[1].request("PATCH", "network", PATCH), 502)
    assert wait_for_agreement(network)["power_split"] == 0.1
    run_till_all_run(network)

    assert "cannot write" in network[2].post("stop")["nodes"]["2"]["detail"]
    assert senders(network) == set()
    network[2].restart()
    wait_until(lambda: network[2].status()["stopped"])
    assert network[2].status()["generation"] == 1


@pytest.mark.parametrize("seed", [1, 2])
def test_a_node_with_truncated_state_takes_it_from_its_peers(bed, seed):
    network, draw = bed(SMALL), random.Random(seed)
    document = network[1].patch("network", PATCH)
    network[3].post("stop")
    network[2].kill()
    folder = Path(network[2].config["state_dir"])
    for path in folder.glob("*.json"):
        path.write_bytes(path.read_bytes()[:draw.randrange(path.stat().st_size - 2)])
    network[2].start()
    assert wait_for_agreement(network) == document and network[2].status()["stopped"]
    assert "network.json is damaged" in network[2].log()
    assert (folder / "network.json.damaged").exists()
    network[2].post("start")
    run_till_all_run(network)


def test_state_from_a_newer_version_is_left_alone(bed):
    network = bed(SMALL)
    network[2].kill()
    path = Path(network[2].config["state_dir"]) / "network.json"
    path.write_text('{"format": 2}')
    network[2].start(wait=False)
    assert network[2].popen.wait(PATIENCE_S) == 1
    assert "newer cocast" in network[2].log() and path.read_text() == '{"format": 2}'


def test_a_wall_clock_that_jumps_changes_nothing(bed):
    network = bed(SMALL, start=False)
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
    offset = network.folder / "offset"
    offset.write_text("+0")
    network.start_air()
    network[1].start(env={
        "LD_PRELOAD": str(library), "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "ASAN_OPTIONS": "verify_asan_link_order=0"})
    network[2].start()
    network[3].start()
    network.put_network()
    for split, jump in (0.2, "+10y"), (0.3, "-10y"):
        offset.with_suffix(".new").write_text(jump)
        offset.with_suffix(".new").replace(offset)
        assert network[1].post("stop")["complete"] and network[3].status()["stopped"]
        assert network[2].post("start")["complete"]
        assert network[1].patch("network", {"power_split": split}) == wait_for_agreement(network)
        network.run_till_counting()
        year = parsedate_to_datetime(network[1].request("GET", "status").headers["Date"]).year
        assert year == pytest.approx(time.gmtime().tm_year + int(jump[:-1]), abs=1)


def test_a_peer_with_another_protocol_is_named_and_can_still_be_stopped(wired):
    network, wires = wired()

    def upgrade_node_2(message, answer):
        if message.to == 2:
            answer["protocol"] = 2
    wires.after = upgrade_node_2
    wait_until(lambda: any(warning.startswith("node 2: it speaks peer protocol 2")
                           for warning in network[1].status()["warnings"]))
    assert "peer protocol 2" in refusal(network[1].request("PATCH", "network", PATCH), 502)
    assert network[1].post("stop")["complete"] and network[2].status()["stopped"]

    newer = {"protocol": 2, "node": 2, "latch": {"2": [5, 0]}, "outcome_of": "unreadable"}
    network[1].post("start")
    assert network[3].post("peer/commit", newer)["protocol"] == 1
    assert network[3].status()["stopped"]


def test_a_peer_at_the_wrong_address_is_named(bed):
    network = bed(SMALL)
    peers = network[1].config["peers"]
    peers["2"], peers["3"] = peers["3"], peers["2"]
    network[1].write_config()
    network[1].signal(signal.SIGHUP)
    wait_until(lambda: "reloaded" in network[1].log())
    assert "is node 3; correct `peers`" in refusal(
        network[1].request("PATCH", "network", PATCH), 502)
    assert not any(map(is_held_back, network.nodes.values()))
