"""Faults in the control plane. After each, the nodes agree on one generation, no acknowledged
change is lost, and no node has transmitted under settings that the others lack."""
import http.client
import itertools
import os
import random
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import parsedate_to_datetime
from pathlib import Path

import pytest

from control import (FOUR, SMALL, bursts, check_recovery, fill_disk, freeze, generations,
                     is_held_back, lawful_senders, refusal, senders, state_file, stored,
                     wait_for_agreement)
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


def patched(node, patch):
    return {**node.get("network"), **patch}


def kill_at(wires, victim, step, delivered):
    """Kills the victim when that step's message to node 2 is on its way, or its answer is. From
    then on only the rest of that change gets through, so that the nodes stay as it left them."""
    once = threading.Lock()

    def lost(message):
        refused = step == "abort" and (message.step, message.to) == ("prepare", 3)
        return refused or once.locked() and message.step in ("sync", "record")

    def hook(message, answer=None):
        if (message.step, message.to) == (step, 2) and once.acquire(blocking=False):
            victim.kill()
            raise Cut
    wires.cut(lost)
    setattr(wires, "after" if delivered else "before", hook)


@pytest.mark.parametrize("victim", [1, 2], ids=["coordinator", "participant"])
@pytest.mark.parametrize("step, delivered", [
    ("propose", True), ("prepare", False), ("prepare", True), ("abort", False), ("commit", False),
    ("commit", True)])
def test_kill_9_at_any_step_of_a_change_ends_in_agreement(wired, victim, step, delivered):
    network, wires = wired()
    network.run_till_counting()
    expected = patched(network[1], PATCH if step == "commit" else {})
    kill_at(wires, network[victim], step, delivered)
    status = try_patch(network[1], PATCH)
    assert status == (None if victim == 1 else 200 if step == "commit" else 502)
    lawful_senders(network)
    network[victim].start()
    assert victim not in lawful_senders(network)
    wires.mend()
    check_recovery(network, expected)
    network[3].patch("network", {"modulation": "qpsk"})


def test_kill_9_between_the_messages_of_changes_loses_none_that_was_acknowledged(bed, pool):
    """Wherever the kill lands, such as in the middle of a file, the outcome must be sound."""
    network, draw = bed(SMALL), random.Random(1)
    network.run_till_counting()
    sizes = itertools.count(33)

    def change_until_refused(acknowledged, under_way):
        for size in sizes:
            if try_patch(network[1], {"packet_symbols": size}) != 200:
                return acknowledged, size
            acknowledged = size
            under_way.set()
    for victim in 1, 2, 1, 3:
        under_way = threading.Event()
        changes = pool.submit(change_until_refused, None, under_way)
        assert under_way.wait(PATIENCE_S)
        time.sleep(draw.uniform(0, 0.03))
        network[victim].kill()
        acknowledged, last = changes.result()
        network[victim].start()
        document = wait_for_agreement(network)
        assert document["packet_symbols"] in (acknowledged, last if victim == 1 else acknowledged)
    check_recovery(network, document)


def test_a_prepared_node_is_silent_until_it_learns_the_outcome_even_after_a_restart(wired):
    network, wires = wired()
    network.run_till_counting()
    expected = patched(network[1], PATCH)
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
    wires.before = lambda message: None
    network[1].start()
    check_recovery(network, expected)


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
    check_recovery(network, forced)


def test_a_node_that_misses_the_commit_is_silent_while_the_others_run(wired):
    network, wires = wired(FOUR)
    prepared = threading.Event()

    def isolate_once_prepared(message):
        if message.step == "commit":
            prepared.set()
        if prepared.is_set() and 1 in (message.sender, message.to):
            raise Cut
    wires.before = isolate_once_prepared
    document = network[2].patch("network", PATCH)
    network.run_till_counting()
    assert lawful_senders(network) == {2, 3, 4} and bursts(network)[1] == 0
    wires.mend()
    check_recovery(network, document)


def test_two_changes_that_prepare_at_the_same_moment_never_both_commit(wired, pool):
    network, wires = wired()
    network.run_till_counting()
    before = network[1].get("network")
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
    lawful_senders(network)
    check_recovery(network, {**before, "power_split": expected})


def test_a_change_that_was_called_off_uses_up_no_generation(wired):
    network, wires = wired()

    def show_a_passing_promise(message, answer):
        if message.step == "propose":
            answer["prepared"] = {"generation": 2,
                                  "change": stored(network[2], "network.json")["change"]}
    wires.after = show_a_passing_promise
    network[1].patch("network", PATCH)
    assert generations(network) == {1: 2, 2: 2, 3: 2}


@pytest.mark.parametrize("path", ["network", "network?force=true"])
def test_a_change_cannot_undo_one_that_was_committed_while_it_was_being_proposed(wired, path):
    network, wires = wired()
    expected = patched(network[1], {**PATCH, "modulation": "qpsk"})
    meeting = threading.Barrier(2, lambda: network[2].patch("network", PATCH))

    def overtake(message, answer):
        """Node 2 prepares its change just after it has agreed to node 1's, and then commits."""
        if (message.step, message.sender, answer.get("generation")) == ("propose", 1, 1):
            meeting.wait(PATIENCE_S)
            answer["prepared"] = {key: stored(network[2], "network.json")[key]
                                  for key in ("generation", "change")}
    wires.after = overtake
    network[1].patch(path, {"modulation": "qpsk"})
    check_recovery(network, expected)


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
    check_recovery(network, expected)


def test_patches_of_the_channel_at_once_on_all_nodes_lose_none(bed, pool):
    network = bed(SMALL)

    def patch_own_links(node):
        for other in range(4, 24):
            node.patch("channel", {"links": {f"{node.id}-{other}": {"gain_db": -other}}})
    list(pool.map(patch_own_links, network.nodes.values()))
    assert len(network[1].get("channel")["links"]) == 3 * 20


def test_only_one_side_of_a_partition_commits_and_the_other_follows_when_it_heals(wired):
    network, wires = wired(FOUR)
    network.run_till_counting()
    wires.partition({1, 2})
    for node, roles in (1, {"2": "destination", "3": "idle", "4": "idle"}), \
                       (3, {"1": "idle", "2": "idle"}):
        patch = {"scheme": "direct", "roles": roles}
        assert "majority" in refusal(network[node].request("PATCH", "network", patch), 502)
    assert lawful_senders(network) == {1, 2, 3, 4}
    wires.partition({1})
    document = network[2].patch("network", {"roles": {"1": "idle"}})
    # Node 1 can learn of the change only from the others' beacons.
    network.run_till(lambda: network[1].status()["state"] != "running")
    assert lawful_senders(network) == {2, 3, 4}
    assert generations(network) == {1: 1, 2: 2, 3: 2, 4: 2}
    wires.mend()
    check_recovery(network, document)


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


def test_a_peer_that_hangs_holds_up_neither_a_stop_nor_its_own_removal(bed, pool):
    network = bed(FOUR)
    network.run_till_counting()
    freeze(network[3])
    change = pool.submit(network[1].request, "PATCH", "network", PATCH)
    answer = network[1].post("stop")
    assert [outcome["ok"] for outcome in answer["nodes"].values()] == [True, True, False, True]
    assert "no answer in time" in answer["nodes"]["3"]["detail"]
    assert "node 3 did not accept: no answer" in refusal(change.result(), 502)
    assert not network[1].get("nodes")["nodes"]["3"]["reachable"]
    document = network[1].patch("network", {"roles": {"3": "idle"}})
    network[3].signal(signal.SIGCONT)
    assert wait_for_agreement(network) == document and network[3].status()["stopped"]
    assert senders(network) == set()
    network[3].post("start")
    check_recovery(network, document)


def test_a_stop_reaches_every_node_that_can_be_reached_from_any_other(wired):
    network, wires = wired(FOUR)
    network.run_till_counting()
    document = network[1].get("network")
    network[2].kill()
    wires.cut(lambda message: {message.sender, message.to} == {3, 4})
    answer = network[4].post("stop")
    assert [outcome["ok"] for outcome in answer["nodes"].values()] == [True, False, False, True]
    assert (answer["stopped"], answer["complete"]) == (True, False)
    wait_until(lambda: network[3].status()["stopped"], "node 1 to pass it on")
    wires.mend()
    assert network[1].post("stop")["nodes"]["3"]["ok"], "which it says once it is silent"
    network[2].start()
    wait_until(lambda: network[2].status()["stopped"])
    assert senders(network) == set()
    assert network[2].post("start")["complete"]
    check_recovery(network, document)


def test_a_stop_reaches_the_peers_while_this_nodes_disk_hangs(bed, pool):
    network = bed(SMALL)
    network.run_till_counting()
    draft = state_file(network[1], "latch.json.new")
    os.mkfifo(draft)
    stop = pool.submit(network[1].post, "stop")
    try:
        wait_until(lambda: all("transmission stopped" in network[node].log() for node in (2, 3)))
        wait_until(lambda: not senders(network), "silence")
        assert not stop.done()
    finally:
        reader = os.open(draft, os.O_RDONLY | os.O_NONBLOCK)
    assert stop.result()["stopped"]
    os.close(reader)


def test_a_full_disk_refuses_a_change_but_not_a_stop(bed):
    network = bed(SMALL)
    document = network[1].patch("network", {"modulation": "qpsk"})
    network.run_till_counting()
    fill_disk(network[2])
    assert "cannot write" in refusal(network[2].request("PATCH", "network", PATCH), 507)
    assert "node 2 did not accept" in refusal(network[1].request("PATCH", "network", PATCH), 502)
    check_recovery(network, document)

    assert "cannot write" in network[2].post("stop")["nodes"]["2"]["detail"]
    assert senders(network) == set()
    network[2].restart()
    assert wait_for_agreement(network) == document and network[2].status()["stopped"]
    assert senders(network) == set()


def restart_with_truncated(node, name, draw):
    node.kill()
    path = state_file(node, name)
    path.write_bytes(path.read_bytes()[:draw.randrange(path.stat().st_size - 2)])
    node.start()
    assert f"{name} is damaged" in node.log() and state_file(node, name + ".damaged").exists()


def test_a_node_recovers_from_any_truncated_state_file(wired):
    (network, wires), draw = wired(), random.Random(1)
    node = network[2]
    node.patch("radio", {"rx_gain_db": 29})
    network.run_till_counting()
    wait_until(state_file(node, "term.json").exists)
    state_file(node, "delays.json").write_text('{"format": 1, "advance_s": {}}')
    for split, name in enumerate(["prepared", "network", "term", "radio", "delays"], start=2):
        if name == "prepared":
            wires.cut(lambda message: (message.step, message.to) == ("commit", 2)
                      or message.step == "record")
        document = network[1].patch("network", {"power_split": split / 10})
        wires.partition({2})
        restart_with_truncated(node, name + ".json", draw)
        assert 2 not in lawful_senders(network)
        wires.mend()
        assert wait_for_agreement(network) == document
    check_recovery(network, document)


def test_a_truncated_latch_counts_as_a_stop(wired):
    network, wires = wired()
    document = network[1].get("network")
    wires.partition({2})
    network[2].post("stop")
    restart_with_truncated(network[2], "latch.json", random.Random(1))
    network[2].restart()
    wires.mend()
    assert network[1].get("nodes")["nodes"]["2"]["status"]["stopped"]
    assert wait_for_agreement(network) == document and 2 not in senders(network, 1.0)
    assert network[1].post("start")["complete"]
    check_recovery(network, document)


def test_state_from_a_newer_version_is_left_alone(bed):
    network = bed(SMALL)
    network[2].kill()
    path = Path(network[2].config["state_dir"]) / "network.json"
    path.write_text('{"format": 2}')
    network[2].start(wait=False)
    assert network[2].popen.wait(PATIENCE_S) == 1
    assert "newer cocast" in network[2].log() and path.read_text() == '{"format": 2}'


def set_clock(network, offset):
    """Moves the wall clock of a daemon that was started with the environment returned."""
    path = network.folder / "offset"
    path.with_suffix(".new").write_text(offset)
    path.with_suffix(".new").replace(path)
    return {"LD_PRELOAD": str(next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))),
            "FAKETIME_TIMESTAMP_FILE": str(path), "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1", "ASAN_OPTIONS": "verify_asan_link_order=0"}


def test_a_wall_clock_that_jumps_changes_nothing(wired):
    network, wires = wired()
    network[1].kill()
    network[1].start(env=set_clock(network, "+0"))
    for split, jump in (0.2, "+10y"), (0.3, "-10y"):
        def jump_in_the_middle(message):
            if (message.step, message.to) == ("prepare", 2):
                set_clock(network, jump)
        wires.before = jump_in_the_middle
        check_recovery(network, network[1].patch("network", {"power_split": split}))
        year = parsedate_to_datetime(network[1].request("GET", "status").headers["Date"]).year
        assert year == pytest.approx(time.gmtime().tm_year + int(jump[:-1]), abs=1)
        assert network[1].post("stop")["complete"] and senders(network) == set()
        assert network[2].post("start")["complete"]


def test_a_stop_holds_on_a_node_that_has_lost_its_state_and_its_clock(wired):
    network, wires = wired()
    network[1].post("stop")
    network[1].post("start")
    wires.partition({1})
    network[1].kill()
    shutil.rmtree(network[1].config["state_dir"])
    network[1].start(env=set_clock(network, "-10y"))
    assert network[1].post("stop")["stopped"]
    wires.mend()
    wait_for_agreement(network)
    assert network[1].status()["stopped"]
    wait_until(lambda: all(node.status()["stopped"] for node in network.nodes.values()))


def test_a_peer_with_another_protocol_is_named_and_can_still_be_stopped(wired):
    network, wires = wired()
    network.run_till_counting()
    document = network[1].get("network")

    def upgrade_node_2(message, answer):
        if message.to == 2:
            answer["protocol"] = 2
    wires.after = upgrade_node_2
    wait_until(lambda: any(warning.startswith("node 2: it speaks peer protocol 2")
                           for warning in network[1].status()["warnings"]))
    assert "peer protocol 2" in refusal(network[1].request("PATCH", "network", PATCH), 502)
    assert lawful_senders(network) == {1, 2, 3}
    assert network[1].post("stop")["complete"] and senders(network) == set()

    newer = {"protocol": 2, "node": 2, "latch": {"2": [5, 0]}, "outcome_of": "unreadable"}
    network[1].post("start")
    assert network[3].post("peer/commit", newer)["protocol"] == 1
    assert network[3].status()["stopped"]
    wires.mend()
    network[3].post("start")
    check_recovery(network, document)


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
