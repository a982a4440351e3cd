"""A stop holds, and says truly how far it got, whatever the disks and the lists of peers do."""
import json
import os
import resource
import subprocess

import pytest

from control import (SMALL, check_recovery, fill_disk, free_disk, refusal, reload, senders,
                     state_file, stored, wait_for_agreement, warnings_about)
from harness import PATIENCE_S, wait_until


def holds_a_stop(node):
    return any(stop > cleared for stop, cleared in stored(node, "latch.json")["latch"].values())


def restart_all(network):
    for node in network.nodes.values():
        node.kill()
    network.start_nodes()


# ---- A disk that cannot be written ----

def test_a_stop_that_no_disk_could_store_outlasts_a_restart_of_every_node(bed):
    network = bed(SMALL)
    document = network[1].get("network")
    for node in network.nodes.values():
        fill_disk(node)
    network[1].post("stop")
    restart_all(network)
    wait_for_agreement(network)
    assert all(node.status()["stopped"] for node in network.nodes.values())
    assert senders(network) == set()
    assert network[2].post("start")["complete"]
    restart_all(network)
    check_recovery(network, document)


def test_a_peer_that_cannot_store_a_stop_says_so_and_stores_it_when_it_can(bed, cocast):
    network = bed(SMALL)
    fill_disk(network[2])
    done = cocast("ctl", "--url", network[1].url, "--json", "stop", status=1)
    answer = json.loads(done.stdout)
    assert [outcome["ok"] for outcome in answer["nodes"].values()] == [True, False, True]
    assert answer["nodes"]["2"]["stopped"] and "cannot write" in answer["nodes"]["2"]["detail"]
    assert "may still be transmitting" not in done.stderr
    assert warnings_about(network[2], "stop or start is not stored")
    assert "node 2   FAIL  disk" in cocast("ctl", "--url", network[1].url, "doctor",
                                           status=1).stdout
    assert not network[3].post("stop")["complete"]

    free_disk(network[2])
    wait_until(lambda: not warnings_about(network[2], "is not stored"))
    assert holds_a_stop(network[2]) and not state_file(network[2], "latch.unstored").exists()
    assert network[3].post("stop")["complete"]


def test_a_start_that_cannot_be_stored_is_reported_and_ends_an_unstored_stop(bed):
    network = bed(SMALL)
    document = network[1].get("network")
    fill_disk(network[2])
    network[1].post("stop")
    answer = network[1].post("start")
    assert not answer["complete"] and answer["nodes"]["2"]["stopped"] is False
    network[2].restart()
    check_recovery(network, document)


def test_a_damaged_latch_counts_as_a_stop_though_the_new_one_was_never_written(bed):
    network = bed(SMALL)
    network[1].post("stop")
    for node in network.nodes.values():
        node.kill()
    state_file(network[1], "latch.json").rename(state_file(network[1], "latch.json.damaged"))
    network[1].start()
    assert network[1].status()["stopped"]


def test_a_network_that_was_taken_on_a_full_disk_is_stored_when_it_can_be(bed):
    network = bed(SMALL)
    network[2].kill()
    network[1].patch("network", {"scheme": "direct", "roles": {"2": "idle"}})
    draft = state_file(network[2], "network.json.new")
    draft.mkdir()
    network[2].start()
    wait_for_agreement(network)
    assert warnings_about(network[2], "the network is not stored")
    draft.rmdir()
    wait_until(lambda: not warnings_about(network[2], "is not stored"))
    assert stored(network[2], "network.json") == stored(network[1], "network.json")


# ---- A file that cannot be read ----

@pytest.mark.parametrize("name", ["latch.json", "network.json", "radio.json"])
def test_a_state_file_that_cannot_be_read_is_not_taken_for_damaged_or_absent(bed, name):
    node = bed(SMALL)[1]
    node.patch("radio", {"tx_gain_db": 20})
    node.post("stop")
    node.kill()
    path = state_file(node, name)
    good = path.rename(path.with_suffix(".good"))
    # Reading the first gives an I/O error. The second is on a disk that is not mounted.
    for target in "/proc/self/mem", path.parent / "away" / name:
        path.symlink_to(target)
        node.start(wait=False)
        wait_until(lambda: not node.alive or "damaged" in node.log())
        assert "damaged" not in node.log() and node.popen.wait(PATIENCE_S) == 1
        assert f"{name}: cannot be" in node.log()
        path.unlink()
    good.rename(path)
    node.start()
    assert node.status()["stopped"] and node.status()["generation"] == 1


def test_a_daemon_that_is_short_of_descriptors_leaves_its_state_alone(bed):
    node = bed(SMALL)[1]
    node.post("stop")
    node.kill()
    before = {name: stored(node, name) for name in ("latch.json", "network.json")}
    for most in range(4, 9):
        done = subprocess.run(
            node.popen.args, capture_output=True, text=True, timeout=PATIENCE_S,
            env={"SOAPY_SDR_ROOT": node.config["state_dir"]},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (most, most)))
        assert {name: stored(node, name) for name in before} == before
        if "network.json: cannot be opened: Too many open files" in done.stderr:
            return
    pytest.fail("the daemon never ran out at that file")


# ---- An active node that `peers` lacks ----

def cut_off_and_unlisted(bed):
    """Node 2 is active and transmits. No node has its address, and it has no other's."""
    network = bed(SMALL)
    network.run_till_counting()
    for node in network.nodes.values():
        node.config["peers"] = {peer: url for peer, url in node.config["peers"].items()
                                if (peer == "2") == (node.id == 2)}
        reload(node)
    return network


def test_an_order_is_not_complete_without_an_active_node_that_peers_lacks(bed, cocast):
    network = cut_off_and_unlisted(bed)
    done = cocast("ctl", "--url", network[1].url, "stop", status=1)
    assert "no address" in done.stdout and "Node 2 may still be transmitting" in done.stderr
    assert senders(network) == {2}
    assert warnings_about(network[1], "lacks active node 2")
    assert "lacks active node 2" in cocast("ctl", "--url", network[1].url, "doctor",
                                           status=1).stdout
    for order in "stop", "start", "counters/reset":
        answer = network[1].post(order)
        assert not answer["complete"]
        assert {node: outcome["ok"] for node, outcome in answer["nodes"].items()} == {
            "1": True, "2": False, "3": True}


def test_a_node_that_is_behind_takes_the_active_nodes_from_its_peers(bed):
    network = bed(SMALL)
    late = network[3]
    late.kill()
    state_file(late, "network.json").unlink()
    del late.config["peers"]["2"]
    # It cannot finish taking the network, since its disk hangs.
    os.mkfifo(state_file(late, "network.json.new"))
    late.start()
    answer = late.post("stop")
    assert late.status()["generation"] == 0
    assert not answer["complete"] and "no address" in answer["nodes"]["2"]["detail"]
    late.kill()


# ---- Other writes that fail ----

def test_a_campaign_is_not_done_or_deleted_until_its_disk_says_so(bed):
    network = bed(SMALL)
    node, folder = network[3], state_file(network[3], "campaigns")
    path = node.request("POST", "campaigns", {
        "series": [{"name": "dstnc"}], "axis": {"setting": "channel.snr_db", "values": [20]},
        "max_rounds": 50, "settle_s": 0.1}).headers["Location"]
    # A restart with every point finished leaves only the end to be stored.
    wait_until(lambda: network.run_for(0.05) and node.get(path)["finished"])
    node.kill()
    (folder / "1.json").write_text(json.dumps(
        {**stored(node, "campaigns/1.json"), "state": "running", "finished": None}))
    (folder / "1.json.new").mkdir()
    node.start()
    wait_until(lambda: "cannot write" in node.get(path)["reason"] + node.log())
    assert node.get(path)["state"] == "waiting" and node.status()["reserved"]
    (folder / "1.json.new").rmdir()
    wait_until(lambda: node.get(path)["finished"])
    assert stored(node, "campaigns/1.json")["state"] == "done" and not node.status()["reserved"]

    (folder / "1.deleted").mkdir()
    assert "cannot write" in refusal(node.request("DELETE", path), 507)
    assert node.get(path)["state"] == "done"
