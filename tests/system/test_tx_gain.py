"""A transmit gain never rises unasked. The air's radios open at 40 dB."""
import pytest

from control import SMALL, reload, state_file, wait_for_agreement, warnings_about
from harness import Node, wait_until

ATTENUATION = {"series": [{"name": "dstnc"}], "max_rounds": 10**6, "error_rounds": 10**6,
               "settle_s": 0.1, "axis": {"setting": "tx_attenuation_db", "values": [6, 20]}}


def gain(network, node=1):
    """As the radio has it, once the node is at work."""
    wait_until(lambda: network[node].get("radio")["device"])
    wait_for_agreement(network)
    return network[node].get("radio")["tx_gain_db"]


def set_limit(node, limit_db, apply):
    node.config["limits"]["max_tx_gain_db"] = limit_db
    apply(node)


@pytest.mark.parametrize("given", [20, None], ids=["set to 20", "the driver's"])
@pytest.mark.parametrize("lower, higher", [
    (Node.restart, Node.restart), (reload, reload), (reload, Node.restart)])
def test_a_limit_that_is_raised_again_leaves_the_gain_down(bed, given, lower, higher):
    network = bed(SMALL)
    if given:
        network[1].patch("radio", {"tx_gain_db": given})
    set_limit(network[1], 15, lower)
    assert gain(network) == 15 and not warnings_about(network[1], "gain")
    set_limit(network[1], 60, higher)
    assert gain(network) == 15
    assert warnings_about(network[1], "stays at 15 dB")
    network[1].patch("radio", {"tx_gain_db": 45})
    assert gain(network) == 45 and not warnings_about(network[1], "gain")
    network[1].restart()
    assert gain(network) == 45


def test_the_air_hears_the_lower_gain_after_the_device_is_opened_again(bed):
    network = bed(SMALL, {"channel.fading": "none", "channel.snr_db": 30})
    set_limit(network[1], 28, reload)
    set_limit(network[1], 60, reload)
    network.run_till_counting()
    network.air.fault(1, "unplug", duration_s=0.2)
    network.run_till(lambda: network[1].status()["state"] == "fault")
    wait_until(lambda: network.run_for(0.1) and network[1].status()["state"] == "running")
    network[3].post("counters/reset")
    network.run_for(1)
    links = network[3].counters()["links"]
    assert links["2-3"]["rx_snr_db"] - links["1-3"]["rx_snr_db"] == pytest.approx(12, abs=1)


def test_only_a_new_gain_in_the_daemons_file_raises_it(bed):
    network = bed(SMALL, config={"radio": {"tx_gain_db": 30}})
    radio = network[1].config["radio"]
    network[1].patch("radio", {"tx_gain_db": 20})
    radio["device"] += ",label=other"
    network[1].restart()
    assert gain(network) == 20
    del radio["tx_gain_db"]
    network[1].restart()
    assert gain(network) == 20
    radio["tx_gain_db"] = 35
    network[1].restart()
    assert gain(network) == 35
    del radio["tx_gain_db"]
    network[1].restart()
    assert gain(network) == 35


@pytest.mark.parametrize("text", ['{"format": 1, "in_', '{"format": 1, "changes": 7}'])
def test_damaged_settings_leave_the_gain_at_its_least(bed, text):
    network = bed(SMALL)
    least_db = network[1].patch("radio", {"tx_gain_db": 20})["device"]["tx_gain_range_db"][0]
    state_file(network[1], "radio.json").write_text(text)
    for _ in range(2):
        network[1].restart()
        assert gain(network) == least_db and warnings_about(network[1], "radio.json was damaged")
    network[1].patch("radio", {"tx_gain_db": 20})
    assert gain(network) == 20 and not warnings_about(network[1], "gain")


def test_a_lowered_gain_that_cannot_be_stored_is_stored_when_it_can_be(bed):
    network = bed(SMALL)
    draft = state_file(network[1], "radio.json.new")
    draft.mkdir()
    set_limit(network[1], 15, reload)
    assert gain(network) == 15 and warnings_about(network[1], "radio is not stored")
    draft.rmdir()
    wait_until(lambda: not warnings_about(network[1], "is not stored"))
    set_limit(network[1], 60, Node.restart)
    assert gain(network) == 15


def test_an_idle_node_shows_the_gain_that_it_would_use(bed):
    """A campaign reads it, and puts that back."""
    network = bed(SMALL, config={"radio": {"tx_gain_db": 20}}, start=False)
    network.start_air()
    network.start_nodes()
    assert wait_until(lambda: network[1].get("radio")["tx_gain_db"]) == 20


def run_campaign_till(network, path, condition):
    def reached():
        network.run_for(0.05)
        return condition(campaign := network[3].get(path)) and campaign
    return wait_until(reached, "the campaign")


def test_a_campaign_does_not_put_back_a_gain_that_was_lowered_while_it_was_down(bed):
    network = bed(SMALL)
    path = network[3].request("POST", "campaigns", {
        **ATTENUATION, "max_rounds": 200}).headers["Location"]
    wait_until(lambda: network[3].get("radio")["tx_gain_db"] == 34)
    network[3].kill()
    network[1].patch("radio", {"tx_gain_db": 20})
    network[3].start()
    campaign = run_campaign_till(network, path, lambda campaign: campaign["finished"])
    assert [gain(network, node) for node in (1, 2, 3)] == [20, 40, 40]
    assert not campaign["restored"] and "node 1's transmit gain" in campaign["reason"]
    assert {point["state"] for point in campaign["points"]} == {"failed"}


def test_a_campaign_that_resumes_puts_back_the_gains_that_it_had_lowered_itself(bed):
    network = bed(SMALL)
    path = network[3].request("POST", "campaigns", ATTENUATION).headers["Location"]
    wait_until(lambda: network[3].get("radio")["tx_gain_db"] == 34)
    network[3].restart()
    wait_for_agreement(network)
    network[3].delete(path)
    assert run_campaign_till(network, path, lambda campaign: campaign["finished"])["restored"]
    assert [gain(network, node) for node in (1, 2, 3)] == [40, 40, 40]
