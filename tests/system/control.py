"""What the tests of the control plane ask of a network, again and again."""
import json
import os
import resource
import signal
import socket
from pathlib import Path

from harness import free_port, wait_until

# Short packets at a low rate, which cost little CPU time.
SMALL = {
    "network": {"scheme": "dstnc", "symbol_rate_hz": 100e3, "packet_symbols": 32,
                "roles": {"1": "source", "2": "source", "3": "destination"}},
    "channel": {"snr_db": 20, "inter_node_gain_db": 14.3},
}
FOUR = {**SMALL, "network": {**SMALL["network"], "roles": {
    "1": "source", "2": "source", "3": "source", "4": "destination"}}}


def living(network):
    return [node for node in network.nodes.values() if node.alive]


def generations(network):
    return {node.id: node.status()["generation"] for node in living(network)}


def bursts(network):
    """How many bursts each radio has sent, as the air saw it."""
    return {int(node): radio["bursts"] for node, radio in network.air.truth()["nodes"].items()}


def senders(network, duration_s=0.5):
    """The nodes that transmit in the next while, once what is already queued has gone out."""
    network.run_for(0.1)
    before = bursts(network)
    network.run_for(duration_s)
    return {node for node, count in bursts(network).items() if count > before[node]}


def is_held_back(node):
    reason = node.status()["reason"]
    return reason.startswith(("silent until", "asking its peers", "a change from", "starting"))


def wait_for_agreement(network):
    """Waits until the living nodes share a generation and none is in doubt. Gives its document."""
    def agreed():
        answers = [node.request("GET", "network") for node in living(network)]
        return (len({(answer.headers["ETag"], answer.text) for answer in answers}) == 1
                and not any(map(is_held_back, living(network))) and answers[0].json)
    return wait_until(agreed, "the nodes to agree")


def run_till_all_run(network):
    def running():
        return all(node.status()["state"] in ("running", "idle") for node in living(network))
    wait_for_agreement(network)
    network.run_till(running)


def state_file(node, name):
    return Path(node.config["state_dir"]) / name


def stored(node, name):
    """What the state file holds; {} if it is missing or damaged."""
    try:
        return json.loads(state_file(node, name).read_text())
    except (FileNotFoundError, ValueError):
        return {}


def lawful_senders(network):
    """As senders(). Checks that each runs the newest generation that any node, alive or dead, has
    committed, and that every active node was given that one, at least as prepared."""
    sent = senders(network, 0.4)
    records = {node.id: stored(node, "network.json") for node in network.nodes.values()}
    newest = max(records.values(), key=lambda record: record.get("generation", 0))
    for node in sent:
        assert records[node].get("change") == newest["change"], f"node {node} sent out of date"
        assert network[node].counters()["generation"] == newest["generation"]
    for node in active_nodes(json.loads(newest["network"])) if sent else ():
        held = [stored(network[node], name).get("change")
                for name in ("prepared.json", "network.json")]
        damaged = any(state_file(network[node], "").glob("*.damaged"))
        assert newest["change"] in held or damaged, f"node {node} lacks what {sent} sent under"
    return sent


def active_nodes(document):
    return {int(node) for node, role in document["roles"].items() if role != "idle"}


def check_recovery(network, document):
    """Every node ends up with that document in one generation, and the active ones run it."""
    assert wait_for_agreement(network) == document
    run_till_all_run(network)
    assert lawful_senders(network) == active_nodes(document)


def after_one_datagram(bed, scenario):
    """A new network in which node 1 has carried five bytes to node 3."""
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        network = bed(scenario, {"channel.snr_db": 30, "channel.fading": "none"}, start=False)
        inlet = ("127.0.0.1", free_port())
        network[1].config["traffic"] = {"listen": "%s:%d" % inlet}
        network[3].config["traffic"] = {"deliver_to": "%s:%d" % sink.getsockname()}
        network.start_air()
        network.start_nodes()
        network.put_network()
        sink.sendto(b"hello", inlet)
        network.run_till(lambda: network[3].counters()["traffic"]["datagrams_delivered"])
    return network


def fill_disk(node):
    """From now on the daemon can write no file of more than a few bytes, its log included."""
    _, highest = resource.prlimit(node.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(node.pid, resource.RLIMIT_FSIZE, (10, highest))


def free_disk(node):
    _, highest = resource.prlimit(node.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(node.pid, resource.RLIMIT_FSIZE, (highest, highest))


def reload(node):
    """Has the daemon take what `node.config` now says."""
    before = node.log().count("reloaded the")
    node.write_config()
    node.signal(signal.SIGHUP)
    wait_until(lambda: node.log().count("reloaded the") > before, "the reload")


def warnings_about(node, words):
    return [warning for warning in node.status()["warnings"] if words in warning]


def freeze(process):
    """Returns once no thread of the process runs. SIGCONT ends that."""
    process.signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED)


def refusal(response, status, field=None):
    """Checks that the answer is that problem document, and gives its detail."""
    assert response.status == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    assert response.json["status"] == status
    assert field is None or response.json["field"] == field
    return response.json["detail"]
