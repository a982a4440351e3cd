"""What the tests of the control plane ask of a network, again and again."""
from harness import wait_until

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
    return reason.startswith(("silent until", "asking its peers", "a change from"))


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


def refusal(response, status, field=None):
    """Checks that the answer is that problem document, and gives its detail."""
    assert response.status == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    assert response.json["status"] == status
    assert field is None or response.json["field"] == field
    return response.json["detail"]
