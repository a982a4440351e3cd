"""Autogain, against the SNRs that the air's own arithmetic gives for the gains that it leaves."""
import random

import pytest

from control import FOUR, SMALL, refusal
from gains import (CUT_DB, DIRECT, NOMINAL, STATIC, clipped_in, gains, set_link, true_snrs,
                   tx_gains)
from harness import wait_until


def finish(network, node, each_step=None, step_s=None):
    """Runs time on until the node's run ends, and gives its document."""
    def ended():
        if each_step:
            each_step()
        run = node.get("autogain")
        return run["state"] != "running" and run
    return network.run_till(ended, limit_s=70, step_s=step_s or (0.2 if each_step else 1))


def autogain(network, body=None, node=1, each_step=None, step_s=None):
    network[node].post("autogain", body)
    run = finish(network, network[node], each_step, step_s)
    assert run["state"] == "done", run["reason"]
    assert run["radio_time_s"] < 60
    return run


def recorder(network, node, seen):
    """For `each_step`: notes each TX gain that the air sees at that node."""
    def note():
        gain_db = network.air.truth()["nodes"][str(node)]["tx"]["gain_db"]
        if seen[-1:] != [gain_db]:
            seen.append(gain_db)
    return note


def run_till_gains_move(network, node=1):
    before = gains(network)
    network[node].post("autogain")
    network.run_till(lambda: all(tx_gains(network)[n] > before[n][1] for n in before), limit_s=10)
    return before


def test_weak_links_rise_together_in_steps_and_the_run_can_be_undone(bed, cocast):
    network = bed(SMALL, {**STATIC, "channel.snr_db": 14, "channel.links.2-3.gain_db": -5})
    before, seen = gains(network), []
    run = autogain(network, each_step=recorder(network, 2, seen))
    after = gains(network)
    assert len(seen) > 3 and all(0 < b - a <= 3 for a, b in zip(seen, seen[1:]))
    assert after[1][1] == after[2][1]
    assert 20 <= true_snrs(network)["2-3"] < 22
    assert run["links"]["2-3"]["former_snr_db"] == pytest.approx(9, abs=0.5)
    assert not run["unmended"] and not run["advice"]
    assert run["changes"] == [
        {"node": node, "setting": setting, "from_db": before[node][k], "to_db": after[node][k]}
        for node in before for k, setting in enumerate(("rx_gain_db", "tx_gain_db"))
        if before[node][k] != after[node][k]]

    assert not autogain(network, node=3)["changes"]
    network[2].restart()
    wait_until(lambda: gains(network) == after)
    network[1].patch("radio", {"tx_gain_db": 10})
    undone = cocast("ctl", "--url", network[2].url, "autogain", "undo").stdout
    assert "node 1's tx_gain_db has been set since" in undone
    assert gains(network) == {**before, 1: (30, 10)}
    assert "undone already" in refusal(network[3].request("POST", "autogain/undo"), 409)


def test_a_limit_holds_all_gains_back_until_levelling_is_asked_for(bed, cocast):
    network = bed(DIRECT, {**STATIC, "channel.snr_db": 24, "channel.links.2-3.gain_db": -14},
                  start=False)
    network[1].config["limits"]["max_tx_gain_db"] = 43
    network.start_air()
    network.start_nodes()
    network.put_network()
    run = autogain(network)
    assert tx_gains(network)[1] == tx_gains(network)[2] == 43
    assert run["unmended"] == {"2-3": "together"} and "level=true" in run["advice"][0]

    network.air.run_freely()
    shown = cocast("ctl", "--url", network[3].url, "autogain", "level=true").stdout
    assert "done" in shown and "tx_gain_db" in shown and "too weak" not in shown
    snrs = true_snrs(network)
    assert snrs["2-3"] >= 19.7 and snrs["1-3"] == pytest.approx(snrs["2-3"], abs=1.1)


@pytest.mark.parametrize("by_anybody", [pytest.param(True, marks=pytest.mark.long), False])
def test_a_sender_that_is_not_heard_goes_back_while_the_others_are_mended(bed, by_anybody):
    network = bed(DIRECT, {**STATIC, "channel.snr_db": 15, "channel.links": {
        "2-3": {"gain_db": CUT_DB}, "1-2": {"gain_db": 0},
        "2-1": {"gain_db": 0 if by_anybody else CUT_DB}}})
    seen = []
    run = autogain(network, {"search_db": 12}, each_step=recorder(network, 2, seen))
    assert max(seen) == 52
    assert run["unmended"] == {"2-3": "unheard"}
    assert 20 <= true_snrs(network)["1-3"] < 22
    after = tx_gains(network)
    assert after[2] == (after[1] if by_anybody else 40)
    assert [text for text in run["advice"] if "power split" in text] == ([] if by_anybody else [
        f"the TX gain of node 2 falls behind the other senders' by up to {after[1] - 40:.0f} dB, "
        "since a sender that nobody hears keeps its gain; the power split has changed"])


def test_it_goes_back_when_the_snr_does_not_follow(bed):
    network = bed(DIRECT, {**STATIC, "channel.snr_db": 8})
    seen = []
    note = recorder(network, 2, seen)

    def saturate_above_43_db():
        count = len(seen)
        note()
        if len(seen) > count:
            set_link(network, "2-3", min(0, 43 - seen[-1]))
    # Steps shorter than a new gain is given to settle, so that no reading sees the link lag.
    run = autogain(network, each_step=saturate_above_43_db, step_s=0.04)
    assert seen == [40, 43, 46, 43]
    assert run["unmended"]["2-3"] == "not_following"


def test_it_excludes_a_stop_a_campaign_and_other_changes(bed):
    network = bed(DIRECT, {**STATIC, "channel.snr_db": 8})
    refusal(network[1].request("POST", "autogain", {"target_snr_db": 90}), 422, "target_snr_db")
    refusal(network[1].request("POST", "autogain/undo"), 409)
    campaign = network[3].post("campaigns", {"from": "compare"})
    assert "campaign" in refusal(network[1].request("POST", "autogain"), 409)
    network[3].post(f"campaigns/{campaign['id']}/cancel")

    before = run_till_gains_move(network)
    for node in network[1], network[2]:
        for method, path, body in (("POST", "autogain", None), ("POST", "autogain/undo", None),
                                   ("POST", "campaigns", {"from": "compare"}),
                                   ("PATCH", "radio", {"rx_gain_db": 5}), ("PATCH", "network", {})):
            assert "autogain is running" in refusal(node.request(method, path, body), 409)
    assert "node 1" in refusal(network[2].request("POST", "autogain/cancel"), 409)
    assert network[1].post("autogain/cancel")["state"] == "cancelled"
    assert gains(network) == before

    run_till_gains_move(network)
    network[3].post("stop")
    run = finish(network, network[1])
    assert run["state"] == "failed" and "stopped" in run["reason"]
    assert gains(network) == before
    assert "stopped" in refusal(network[2].request("POST", "autogain"), 409)


@pytest.mark.parametrize("victim", [1, 2], ids=["the coordinator", "another node"])
def test_every_gain_goes_back_when_a_node_dies(bed, victim):
    network = bed(DIRECT, {**STATIC, "channel.snr_db": 8})
    before = run_till_gains_move(network)
    network[victim].kill()
    others = {node: pair for node, pair in before.items() if node != victim}
    wait_until(lambda: gains(network) == others, "the gains to go back")
    network[victim].start()
    wait_until(lambda: gains(network) == before, "the restarted node's gains")
    wait_until(lambda: network[3].request("PATCH", "radio", {}).status == 200, "the reservation")


def test_it_lifts_a_bench_channel_clear_of_the_real_noise(bed):
    network = bed(DIRECT, {**STATIC, "channel.snr_db": 25, "network.bench_channel": {"snr_db": 20}})
    assert not autogain(network)["unmended"]
    assert 33 <= true_snrs(network)["1-3"] < 35.5


@pytest.mark.long
@pytest.mark.parametrize("scenario, sets, config", [
    ("alamouti", {}, None),
    ("dstfnc", {}, None),
    ("dcfc-clusters", {}, None),
    ("dstnc", {"channel.fading": "jakes", "channel.doppler_per_symbol": 2e-5}, None),
    (DIRECT, {}, {"limits": {"max_duty_cycle": 0.05}}),
    (DIRECT, {"network.roles.2": "idle", "air.radios": {"1": "hackrf", "3": "rtlsdr"},
              "network.symbol_rate_hz": 250e3}, None),
], ids=["simultaneous", "ofdm", "clusters", "slow fading", "duty cycle", "hackrf to rtlsdr"])
def test_it_mends_weak_links_of_other_kinds_of_network(bed, scenario, sets, config):
    network = bed(scenario, {"channel.snr_db": 8, **sets}, config=config)
    run = autogain(network, node=2)
    print(run)
    assert not run["unmended"]
    link = next(link for link, entry in run["links"].items()
                if entry["used"] and link.endswith(f"-{network.destination.id}"))
    assert 19 < true_snrs(network)[link] < 28
    assert not clipped_in(network, 1)


@pytest.mark.long
def test_a_released_daemon_is_named_and_can_still_survey(bed):
    network = bed(SMALL, {**STATIC, "channel.snr_db": 12}, released={2})
    network.run_for(2)
    before = gains(network)
    detail = refusal(network[1].request("POST", "autogain"), 409)
    assert "0.1.0" in detail and "node 2" in detail
    assert gains(network) == before and not network[3].status()["reserved"]
    for node in network[1], network[2]:
        assert node.post("survey")["links"]["1-2"]["snr_db"] == pytest.approx(12, abs=1)
    survey = network[1].post("survey")
    assert "node 2 runs cocast 0.1.0" in survey["advice"][-1]
    assert survey["nodes"]["2"]["suggested"]["tx_gain_db"] == pytest.approx(48, abs=1)


# ---- From random gains ----

LINKS = {
    "weak": {"channel.snr_db": 5},
    "clipping": {"channel.snr_db": 55, "channel.inter_node_gain_db": 10},
    "unequal": {"channel.snr_db": 25, "channel.links.1-4.gain_db": -18,
                "channel.links.2-4.gain_db": 12},
    "cut": {"channel.snr_db": 20, "channel.links.2-4.gain_db": CUT_DB},
}
RADIOS = [{}, {}, {"1": "uhd", "2": "lime", "3": "bladerf", "4": "rtlsdr"},
          {"1": "uhd_n210", "2": "uhd", "3": "lime", "4": "hackrf"},
          {"1": "uhd", "2": "plutosdr", "3": "uhd", "4": "plutosdr"}]
# What a reading can resolve: the mean of 28 fading beacons has a standard error of 0.8 dB.
TOLERANCE_DB = {"none": 0.75, "block": 1.5}
# Beacons need about this to decode, so a weaker link has no SNR that any node could know.
UNHEARD_DB = 3


def check_random_start(bed, links, seed):
    """Odd seeds fade. Gains are drawn from each radio's whole range, or from 15 dB about the
    nominal ones, where more links are heard."""
    draw = random.Random(f"{links}{seed}")
    fading, radios = ("none", "block")[seed % 2], RADIOS[seed % len(RADIOS)]
    reach_db, level = (200 if seed % 3 == 0 else 15), seed % 7 == 6
    rate = {"network.symbol_rate_hz": 250e3} if radios else {}
    network = bed(FOUR, {"channel.fading": fading, "channel.inter_node_gain_db": 5, **LINKS[links],
                         "air.radios": radios, **rate}, seed=seed + 1)
    for node in network.nodes.values():
        device = node.get("radio")["device"]
        for way, nominal in zip(("rx", "tx"), NOMINAL[radios.get(str(node.id), "generic")]):
            if span := device[f"{way}_gain_range_db"]:
                gain_db = draw.randint(int(max(span[0], nominal - reach_db)),
                                       int(min(span[1], nominal + reach_db)))
                node.patch("radio", {f"{way}_gain_db": gain_db})
    network.run_for(3)
    before, former = gains(network), true_snrs(network)
    # A Pluto sends no slot or beacon until the destination has heard its ranging.
    silent = {"2"} if links == "cut" and radios.get("2") == "plutosdr" else set()
    run = autogain(network, {"level": level}, node=1 + seed % 4)
    after, snrs = gains(network), true_snrs(network)
    story = f"{before} -> {after}: {run}"
    margins = {link: snrs[link] - min(former[link], 20) for link in run["links"]
               if former[link] > UNHEARD_DB and link.split("-")[0] not in silent}
    print(f"{links} {seed}: {run['radio_time_s']} s, {run['steps']} steps, worst margin "
          f"{min(margins.values(), default=0):.1f} dB, unmended {run['unmended']}")

    assert not clipped_in(network, 2), story
    for node in silent:
        assert "no timed TX" in network[int(node)].status()["reason"], story
        assert all(run["unmended"][f"{node}-{to}"] == "unheard" for to in (1, 3, 4)), story
    assert min(margins.values(), default=0) > -TOLERANCE_DB[fading], (margins, story)
    for link, entry in run["links"].items():
        if entry["used"] and link not in run["unmended"]:
            assert snrs[link] > 20 - TOLERANCE_DB[fading], (link, story)
        assert snrs[link] < 23 or run["unmended"].get(link) in (None, "unheard"), (link, story)
    parted = len({round(after[node][1] - before[node][1]) for node in (1, 2, 3)}) > 1
    assert ("power split has changed" in str(run["advice"])) == (parted and not level), story


@pytest.mark.statistical
@pytest.mark.parametrize("links, seed", [("clipping", 2), ("clipping", 18), ("unequal", 1)])
def test_a_few_random_starts_end_well(bed, links, seed):
    check_random_start(bed, links, seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("links", LINKS)
def test_every_random_start_ends_well(bed, links, seed):
    check_random_start(bed, links, seed)
