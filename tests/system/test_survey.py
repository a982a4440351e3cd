"""The survey shows the links as they are now, and following it helps."""
import pytest

from control import SMALL, refusal
from gains import CUT_DB, DIRECT, STATIC, clipped_in, set_link, true_snrs, tx_gains


def follow(network, body=None, duration_s=1.5):
    """Sets the suggested gains, lets the network run, and gives the survey that suggested them."""
    survey = network[1].post("survey", body)
    for node in network.nodes.values():
        node.patch("radio", survey["nodes"][str(node.id)]["suggested"])
    network.run_for(duration_s)
    return survey


def suggestions(survey):
    return {int(node): entry["suggested"] for node, entry in survey["nodes"].items()
            if entry["suggested"]}


def test_noise_of_under_one_adc_step_is_still_measured(bed):
    network = bed(SMALL, {**STATIC, "channel.snr_db": 25})
    for node in network.nodes.values():
        node.patch("radio", {"rx_gain_db": 14})
    network.run_for(2)
    links, snrs = network[1].post("survey")["links"], true_snrs(network)
    assert {link: entry["snr_db"] for link, entry in links.items()} == pytest.approx(snrs, abs=0.6)


def test_levels_are_of_the_present_links_and_gains(bed):
    network = bed(SMALL, {**STATIC, "channel.snr_db": 25})

    def snr_db():
        return network[2].post("survey")["links"]["1-3"]["snr_db"]
    network.run_for(2)
    assert snr_db() == pytest.approx(25, abs=0.5)

    network[1].patch("radio", {"tx_gain_db": 34})
    survey = network[2].post("survey")
    assert survey["links"]["1-3"]["snr_db"] is None and not suggestions(survey)
    assert "too recently" in survey["advice"][0]
    network.run_for(1)
    assert snr_db() == pytest.approx(19, abs=0.5)

    network[3].patch("radio", {"rx_gain_db": 36})
    assert snr_db() is None
    network.run_for(1)
    assert snr_db() == pytest.approx(19, abs=0.7)

    set_link(network, "1-3", -8)
    network.run_for(1)
    assert snr_db() == pytest.approx(11, abs=0.7)

    set_link(network, "1-3", CUT_DB)
    network.run_for(1)
    survey = network[2].post("survey")
    assert survey["links"]["1-3"]["snr_db"] is None
    assert any("node 3 does not hear node 1" in line for line in survey["advice"])
    assert not any("tx_gain_db" in patch for patch in suggestions(survey).values())

    network[1].post("stop")
    survey = network[2].post("survey")
    assert {link["snr_db"] for link in survey["links"].values()} == {None}
    assert survey["measured_s"] == 0 and "stopped" in survey["advice"][0]
    assert not suggestions(survey)
    refusal(network[2].request("POST", "survey", {"target_snr_db": 500}), 422, "target_snr_db")


def test_frozen_counters_do_not_freeze_the_levels(bed):
    network = bed(DIRECT, {**STATIC, "channel.snr_db": 25})
    network[3].post("counters/reset", {"rounds": 5})
    network.run_till(lambda: network[3].counters()["frozen"])
    network[1].patch("radio", {"tx_gain_db": 30})
    network.run_for(1)
    assert network[3].post("survey")["links"]["1-3"]["snr_db"] == pytest.approx(15, abs=0.5)


def test_one_weak_link_turns_no_good_sender_down(bed):
    network = bed(SMALL, {**STATIC, "channel.snr_db": 25, "channel.links.2-3.gain_db": -18},
                  config={"limits": {"max_tx_gain_db": 44}})
    network.run_for(2)
    survey = follow(network)
    assert tx_gains(network)[1] >= 40 and tx_gains(network)[2] == 44
    [advice] = survey["advice"]
    assert "link 2-3" in advice and "highest TX gain" in advice


def test_it_says_when_its_gains_would_change_the_power_split(bed):
    network = bed(DIRECT, {**STATIC, "channel.snr_db": 12, "channel.links.1-3.gain_db": 0,
                           "channel.links.2-3.gain_db": CUT_DB, "channel.links.1-2.gain_db": 0,
                           "channel.links.2-1.gain_db": CUT_DB})
    network.run_for(1.5)
    survey = follow(network, {"level": False}, duration_s=0.1)
    apart_db = tx_gains(network)[1] - tx_gains(network)[2]
    advice = survey["advice"][-1]
    assert f"node 2 falls behind the other senders' by up to {apart_db:.0f} dB" in advice
    assert apart_db > 6 and advice.endswith("the power split will change")


def test_weak_links_get_tx_gain(bed):
    network = bed(SMALL, {**STATIC, "channel.snr_db": 6})
    network.run_for(2)
    follow(network)
    assert all(19.5 < snr_db < 22 for snr_db in true_snrs(network).values())
    survey = network[1].post("survey")
    assert not suggestions(survey) and not survey["advice"]
    follow(network, {"target_snr_db": 30})
    assert 29.5 < true_snrs(network)["1-3"] < 32


def test_no_receiver_is_made_to_clip_on_what_the_scheme_does_not_use(bed):
    network = bed(SMALL, {**STATIC, "channel.snr_db": 20})
    network[3].patch("radio", {"tx_gain_db": 78})
    network.run_for(2)
    survey = follow(network)
    assert survey["nodes"]["1"]["headroom_db"] == survey["links"]["3-1"]["headroom_db"] < 12
    assert not clipped_in(network, 0.5)
    assert all(node["headroom_db"] > 11 for node in network[1].post("survey")["nodes"].values())


def test_following_it_ends_clipping(bed):
    network = bed(DIRECT, {**STATIC, "channel.snr_db": 45})
    network[3].patch("radio", {"rx_gain_db": 60})
    network.run_for(2)
    survey = follow(network)
    assert survey["nodes"]["3"]["clipping"] and "node 3 clips" in survey["advice"][0]
    assert not clipped_in(network, 0.5)
    assert true_snrs(network)["1-3"] > 44


@pytest.mark.statistical
def test_a_link_that_loses_most_beacons_is_not_read_too_low(bed):
    network = bed(DIRECT, {"channel.snr_db": 20, "channel.links.2-3.gain_db": -19})
    network.run_for(4)
    assert network[3].post("survey")["links"]["2-3"]["snr_db"] == pytest.approx(1, abs=2)


@pytest.mark.statistical
@pytest.mark.parametrize("fading", [
    {"channel.fading": "block"},
    pytest.param({"channel.fading": "jakes", "channel.doppler_per_symbol": 5e-6},
                 marks=pytest.mark.long)])
def test_equal_fading_links_do_not_ratchet_the_gains(bed, fading):
    network = bed(DIRECT, {"channel.snr_db": 20, **fading})
    network.run_for(3)
    for _ in range(8):
        follow(network, duration_s=3)
    assert tx_gains(network) == {1: 40, 2: 40, 3: 40}
