"""What the tests of the survey and of autogain share."""
import json
import math

from control import SMALL

# The air's nominal gains, at which a link has the scenario's SNR (docs/air.md).
NOMINAL = {"generic": (30, 40), "uhd": (30, 40), "uhd_n210": (15, 15), "lime": (32, 0),
           "bladerf": (30, 40), "plutosdr": (30, 40), "hackrf": (32, 0), "rtlsdr": (30, None)}
STATIC = {"channel.fading": "none", "channel.inter_node_gain_db": 0}
DIRECT = {**SMALL, "network": {**SMALL["network"], "scheme": "direct"}}
CUT_DB = -150


def gains(network):
    """{node: (RX, TX)}, as the radios have them."""
    radios = {node.id: node.get("radio") for node in network.nodes.values() if node.alive}
    return {node: (radio["rx_gain_db"], radio["tx_gain_db"]) for node, radio in radios.items()}


def tx_gains(network):
    return {node: pair[1] for node, pair in gains(network).items()}


def clipped_in(network, duration_s):
    """The nodes that count a clipped sample in the next while."""
    def counts():
        return {node.id: node.counters()["radio"]["clipped_samples"]
                for node in network.nodes.values()}
    network.run_for(0.2)
    before = counts()
    network.run_for(duration_s)
    return {node for node, count in counts().items() if count > before[node]}


def set_link(network, link, gain_db):
    """Behind the daemons' backs, so also while they refuse changes."""
    read = network.air.ask(do="read", key="cocast_channel")["value"]
    channel = (json.loads(read) if isinstance(read, str) else read)["channel"]
    channel.setdefault("links", {})[link] = {"gain_db": gain_db}
    value = {"channel": channel}
    network.air.ask(do="write", key="cocast_channel",
                    value=json.dumps(value) if isinstance(read, str) else value)


def true_snrs(network):
    """Each link's mean SNR from the scenario and the gains, by docs/air.md: the noise is 2 LSB rms
    at the nominal RX gain, of which the ADC's rounding, 1/6 LSB^2, is not amplified."""
    channel, now = network.scenario["channel"], gains(network)
    radios = network.scenario.get("air", {}).get("radios", {})
    nominal = {node: NOMINAL[radios.get(str(node), "generic")] for node in now}
    snrs = {}
    for sender, receiver in ((a, b) for a in now for b in now if a != b and now[a][1] is not None):
        link, ends = f"{sender}-{receiver}", (sender, receiver)
        usual = 0 if network.destination.id in ends else channel.get("inter_node_gain_db", 0)
        links = channel.get("links", {})
        gain_db = links.get(link, links.get(f"{receiver}-{sender}", {})).get("gain_db", usual)
        rx = 10 ** ((now[receiver][0] - nominal[receiver][0]) / 10)
        snrs[link] = (channel["snr_db"] + gain_db + now[sender][1] - nominal[sender][1]
                      - 10 * math.log10((4 - 1 / 6 + 1 / 6 / rx) / 4))
    return snrs
