"""Each fault gets its diagnosis within 5 s, and the advice, followed to the letter, mends it."""
import json
import re

import pytest

import live
from harness import cocast, merged, set_options
from wires import Wires


def network_of(scheme, *roles, **settings):
    return {"network": {"scheme": scheme, "modulation": "qpsk", **settings,
                        "roles": {str(node): role for node, role in enumerate(roles, 1)}},
            "channel": {"fading": "none", "snr_db": 20, "inter_node_gain_db": 3}}


PAIR = network_of("direct", "source", "destination")
TRIO = network_of("direct", "source", "source", "destination")
RELAYED = network_of("repetition", "source", "source", "destination")
SHARED = network_of("alamouti", "source", "relay", "destination")
OFDM = network_of("dstfnc", "source", "source", "destination", packet_symbols=127)
CANCELLING = merged(network_of("s-ddd", "source", "relay", "relay", "destination"),
                    {"channel": {"inter_node_gain_db": 14}})
long = pytest.mark.long


def echo(delay_s, power_db=-3):
    return [{"delay_s": 0}, {"delay_s": delay_s, "power_db": power_db}]


def diagnoses(node):
    status = node.status()
    for found in status["diagnoses"]:
        assert f"{found['detail']}: {found['advice']}" in status["warnings"]
    return status["diagnoses"]


def await_diagnosis(network, code, others=(), **subject):
    """The first with this code and subject at the destination. Only `others` may come with it."""
    def find():
        return next((found for found in diagnoses(network.destination)
                     if {"code": code, **subject}.items() <= found.items()), None)
    found = network.run_till(find, limit_s=5, step_s=0.5)
    network.run_for(0.5)
    found = find()
    print(found)
    assert found
    assert {each["code"] for each in diagnoses(network.destination)} <= {
        code, "unexplained_errors", *others}
    return found


def assert_mended(network, most_ber=1e-4):
    """Waits for the list to empty, which it does at once if the network starts again."""
    network.run_for(1.5)
    network.run_till(lambda: not diagnoses(network.destination), limit_s=3.5, step_s=0.5)
    network.destination.post("counters/reset")
    network.run_for(1)
    total = network.destination.counters()["total"]
    assert total["bits"] > 1000 and total["ber"] <= most_ber
    assert [diagnoses(node) for node in network.nodes.values()] == [[]] * len(network.nodes)


def follow_settings(network, found):
    """Makes each change of the network that the advice spells out."""
    advice = re.split(r", or |; or ", found["advice"])[0]
    changes = {key: json.loads(plain) if plain else word for key, plain, word in
               re.findall(r"(network\.[\w.]+) to (?:(true|[\d.e+-]*\d)|(\w+))", advice)}
    assert changes
    patch = {}
    for key, value in changes.items():
        for name in reversed(key.split(".")[1:]):
            value = {name: value}
        patch = merged(patch, value)
    network.destination.patch("network", patch)
    return changes


def step_gain(node, key, step_db):
    node.patch("radio", {key: node.get("radio")[key] + step_db})


def test_a_healthy_link_has_no_diagnosis_and_an_evm_of_its_noise(bed):
    network = bed(PAIR)
    network.run_for(2)
    assert diagnoses(network[1]) == diagnoses(network[2]) == []
    assert network[2].counters()["links"]["1-2"]["evm_db"] == pytest.approx(-20, abs=0.5)
    assert network[1].counters()["links"]["2-1"]["evm_db"] == pytest.approx(-23, abs=1)


@pytest.mark.parametrize("scenario, sets", [
    pytest.param(OFDM, {"channel.taps": "two-ray-long"}, marks=long, id="ofdm"),
    pytest.param(PAIR, {"channel.taps": echo(20e-6), "network.equaliser": True}, id="equaliser")])
def test_echoes_that_the_waveform_absorbs_add_nothing_to_the_evm(bed, scenario, sets):
    network = bed(scenario, sets)
    network.run_for(2)
    assert diagnoses(network.destination) == []
    link = network.destination.counters()["links"][f"1-{network.destination.id}"]
    assert link["evm_db"] == pytest.approx(-link["recent_snr_db"], abs=0.7)


def test_phase_noise_is_in_the_evm_and_is_named(bed):
    """8 degrees are -17.1 dB. A preamble's own gain takes a little of that."""
    network = bed(PAIR, {"channel.snr_db": 35, "air.radios.1.phase_noise_deg": 8,
                         "air.radios.1.phase_noise_bandwidth_hz": 20e3})
    found = await_diagnosis(network, "distortion", link="1-2")
    assert int(re.search(r"(\d+) degrees", found["detail"])[1]) == pytest.approx(8, abs=1)
    assert network[2].counters()["links"]["1-2"]["evm_db"] == pytest.approx(-18, abs=1)


@long
@pytest.mark.parametrize("noisy", [1, 2, 3])
def test_phase_noise_ends_with_the_radio_whose_links_all_show_it(bed, noisy):
    sets = {"channel.snr_db": 28, "network.modulation": "8psk",
            f"air.radios.{noisy}.phase_noise_deg": 14}
    network = bed(RELAYED, sets)
    network.run_for(2)
    assert "replace the radio whose links all show this" in await_diagnosis(
        network, "distortion", ["carrier_unstable"])["advice"]
    assert network.destination.counters()["total"]["ber"] > 1e-3
    [replaced] = set.intersection(*(set(found["link"].split("-"))
                                    for found in diagnoses(network.destination)))
    assert_mended(bed(RELAYED, {**sets, f"air.radios.{replaced}.phase_noise_deg": 0}))


@long
def test_compression_ends_with_the_advised_back_off(bed):
    """The emulator's amplifier comes before its TX gain. To one after it, less gain is this."""
    def amplified(back_off_db):
        network = bed(PAIR, {"channel.snr_db": 40, "network.modulation": "16qam",
                             "air.radios.1.pa_saturation_dbfs": -24 + back_off_db})
        step_gain(network[1], "tx_gain_db", -back_off_db)
        network.run_for(3)
        return network

    network, back_off_db = amplified(0), 0
    assert network[2].counters()["total"]["ber"] > 1e-2
    for _ in range(2):
        if diagnoses(network[2]):
            advice = await_diagnosis(network, "distortion", node=1)["advice"]
            back_off_db += int(re.search(r"node 1's tx_gain_db.* by (\d+) dB", advice)[1])
            network = amplified(back_off_db)
    assert_mended(network)


def test_a_compressing_amplifier_is_distortion_and_not_an_echo(bed):
    network = bed(PAIR, {"air.radios.1.pa_saturation_dbfs": -20, "channel.snr_db": 12})
    await_diagnosis(network, "distortion", node=1, link="1-2")


def test_a_sender_that_nobody_hears_is_told_so(bed):
    network = bed(PAIR, {"channel.snr_db": -12})
    await_diagnosis(network, "unheard_node", node=1, link="1-2")
    assert [found["code"] for found in diagnoses(network[1])] == ["unheard_node"]
    step_gain(network[1], "tx_gain_db", 30)
    assert_mended(network)


def test_the_destination_lists_what_a_relay_does_not_hear(bed):
    network = bed(RELAYED, {"channel.links": {"2-1": {"gain_db": -200}, "1-2": {"gain_db": 3}}})
    await_diagnosis(network, "unheard_node", node=2, link="2-1")
    network[1].patch("channel", {"links": None})
    assert_mended(network)


def test_a_weak_link_is_mended_by_the_gain_that_is_advised(bed):
    network = bed(TRIO, {"channel.links.2-3.gain_db": -19})
    found = await_diagnosis(network, "weak_link", node=2, link="2-3")
    assert "only 1 dB" in found["detail"]
    step_gain(network[2], "tx_gain_db", int(re.search(r"by (\d+) dB", found["advice"])[1]))
    assert_mended(network, most_ber=2e-3)


def test_clipping_goes_with_less_rx_gain(bed):
    network = bed(PAIR, {"channel.snr_db": 45})
    step_gain(network[2], "rx_gain_db", 25)
    await_diagnosis(network, "clipping", node=2)
    step_gain(network[2], "rx_gain_db", -25)
    assert_mended(network)


@pytest.mark.parametrize("interferer, words", [
    ({"kind": "tone", "inr_db": 12, "offset_hz": 40e3}, "steady tone.* 12 dB"),
    pytest.param({"kind": "bursts", "inr_db": -2, "duration_s": 1000}, "steady signal.* -[23] dB",
                 marks=long),
    ({"kind": "bursts", "inr_db": 20, "duration_s": 2e-3, "period_s": 0.1},
     r"bursts.* [12]\.?\d?%"),
], ids=["tone", "noise", "bursts"])
def test_interference_is_left_behind_by_the_advised_move(bed, interferer, words):
    network = bed(PAIR, {"air.interferers": [{**interferer, "nodes": [2]}]})
    found = await_diagnosis(network, "interference", node=2)
    assert re.search(words, found["detail"])
    move_hz = float(re.search(r"by ([\d.]+) MHz", found["advice"])[1]) * 1e6
    network[2].patch("network", {"frequency_hz": 915e6 + move_hz})
    assert_mended(network)


def test_an_interferer_that_leaves_no_lock_is_named(bed):
    network = bed(PAIR, {"air.interferers": [
        {"kind": "bursts", "inr_db": 30, "duration_s": 1000, "nodes": [2]}]})
    found = await_diagnosis(network, "interference", ["unheard_node"], node=2)
    assert network[2].status()["state"] == "searching" and "INR of 30 dB" in found["detail"]


def test_a_diagnosis_comes_and_goes_with_its_cause(bed):
    network = bed(PAIR, {"air.interferers": [
        {"kind": "tone", "inr_db": 12, "at_s": 1.5, "duration_s": 2}]})
    network.run_for(1.5)
    assert diagnoses(network[2]) == []
    await_diagnosis(network, "interference", node=2)
    network.air.run_until(3.5 + 5)
    assert diagnoses(network[2]) == []


@pytest.mark.parametrize("scenario, sets", [
    pytest.param(PAIR, {"channel.taps": echo(12e-6)}, id="equaliser"),
    pytest.param(PAIR, {"channel.taps": echo(80e-6)}, id="slower"),
    pytest.param(PAIR, {"channel.taps": echo(80e-6), "network.equaliser": True},
                 id="slower-with-equaliser", marks=long),
    pytest.param(SHARED, {"channel.taps": echo(1.5e-6), "channel.fading": "block",
                          "channel.snr_db": 35}, id="shared", marks=long),
    pytest.param("dqsfc", {"channel.taps": echo(280e-6), "channel.fading": "none",
                           "channel.snr_db": 28}, id="prefix", marks=long)])
def test_echoes_are_absorbed_with_the_advised_settings(bed, scenario, sets):
    network = bed(scenario, sets)
    follow_settings(network, await_diagnosis(network, "echoes"))
    assert_mended(network, most_ber=5e-4)


@pytest.mark.parametrize("radio", [
    {"tx_mute_s": 80e-6}, {"tx_mute_s": 600e-6},
    pytest.param({"tx_mute_s": 250e-6}, marks=long),
    pytest.param({"tx_settle_deg": 120, "tx_settle_s": 80e-6}, marks=long)], ids=str)
def test_a_damaged_start_is_mended_by_the_advised_lead_in(bed, radio):
    """600 us leaves nothing of a beacon's chirps, so the destination never locks."""
    network = bed(PAIR, {"air.radios.1": radio, "network.options.detection": "coherent"})
    follow_settings(network, await_diagnosis(network, "burst_start", ["unheard_node"], node=1))
    assert_mended(network)


@pytest.mark.parametrize("scenario, step_ppb, period_s", [
    (OFDM, 600, 0.1), pytest.param(PAIR, 6000, 0.5, marks=long)], ids=["ofdm", "single"])
def test_carrier_steps_end_with_an_external_reference(bed, scenario, step_ppb, period_s):
    sets = {"air.radios.1": {"carrier_step_ppb": step_ppb, "carrier_step_period_s": period_s},
            "channel.snr_db": 25}
    found = await_diagnosis(bed(scenario, sets), "carrier_unstable", node=1)
    assert "clock_source to external" in found["advice"]
    assert_mended(bed(scenario, sets, config={"radio": {"clock_source": "external"}}))


@pytest.mark.parametrize("node, side", [
    (2, "tx"), (3, "rx"), pytest.param(1, "tx", marks=long), pytest.param(2, "rx", marks=long)])
def test_the_radio_that_swaps_i_and_q_is_named(bed, node, side):
    network = bed(TRIO, {f"air.radios.{node}.{side}_swap_iq": True})
    network.run_for(2)
    found = await_diagnosis(network, "spectrum_inverted", ["unheard_node"], node=node)
    assert f"so node {node}'s {side.upper()} swaps" in found["detail"]


@long
@pytest.mark.parametrize("node, side", [(1, "tx"), (2, "tx"), (2, "rx"), (3, "rx")])
def test_the_network_runs_once_the_named_side_is_swapped_back(bed, node, side):
    swaps = {f"air.radios.{node}.{side}_swap_iq": True}
    network = bed(TRIO, swaps)
    network.run_for(2)
    found = await_diagnosis(network, "spectrum_inverted", ["unheard_node"])
    assert found["advice"].startswith("correct the order of I and Q")
    named = re.search(r"so node (\d)'s (TX|RX) swaps", found["detail"])
    key = f"air.radios.{named[1]}.{named[2].lower()}_swap_iq"
    assert_mended(bed(TRIO, {**swaps, key: not swaps.get(key)}))


def test_iq_imbalance_is_no_inversion(bed):
    """The image of this beacon is 25 dB over the noise."""
    network = bed(PAIR, {"channel.snr_db": 45,
                         "air.radios.1": {"tx_image_db": -20, "tx_mute_s": 600e-6}})
    await_diagnosis(network, "burst_start", ["unheard_node"])


@pytest.fixture
def wired(bed, request):
    """As `bed`, but every report between the daemons is lost."""
    def make(scenario, sets):
        network = bed(scenario, sets, start=False)
        wires = Wires(network)
        request.addfinalizer(wires.close)
        network.start_air()
        network.start_nodes()
        network.put_network()
        wires.cut(lambda message: message.step == "report")
        return network, wires
    return make


def test_senders_whose_timing_advances_are_lost_are_misaligned(wired):
    network, wires = wired(SHARED, {"air.radios.2.tx_delay_s": 2e-6})
    found = await_diagnosis(network, "misaligned", node=2)
    assert "(2.0 us)" in found["detail"]
    wires.mend()
    assert_mended(network)


def loss_db(network, snr_db, *sweep_arguments):
    points = live.points_of(cocast("sweep", *sweep_arguments, "--threads", 1, "--snr",
                                   f"{snr_db - 2},{snr_db}", "--error-rounds", 500).stdout)
    return live.loss_db(points, snr_db, network.destination.counters())


@pytest.mark.statistical
@pytest.mark.parametrize("snr_db, sets", [
    (10, {}), pytest.param(16, {"network.options.detector": "paper"}, marks=long),
    pytest.param(10, {"network.roles.5": "relay"}, marks=long)], ids=["two", "paper", "three"])
def test_relays_that_cancel_on_static_links_are_parted_by_the_advice(bed, snr_db, sets):
    network = bed(CANCELLING, {"channel.snr_db": snr_db, **sets})
    found = await_diagnosis(network, "misaligned")
    assert "out of phase" in found["detail"]
    assert loss_db(network, snr_db, *network.scenario_arguments) > 2
    before = network.destination.counters()["total"]["ber"]
    followed = set_options(follow_settings(network, found))
    assert_mended(network, most_ber=before / 2)
    assert abs(loss_db(network, snr_db, *network.scenario_arguments, *followed)) < 1


QUADRATURE = '''
import numpy as np
from cocast import Scheme, Slot

class Quadrature(Scheme):
    """Two sources send at once, one on I and one on Q."""
    source_count, relay_count, diversity = 2, 0, 1

    def plan(self):
        return [Slot(self.network.sources, [self.network.destination], 0.5)]

    def transmit(self, round, slot):
        return self.modulate(round.packet) * 1j ** (round.node - 1)

    def decide(self, round):
        y, h, points = round.heard[0].y, round.heard[0].h, self.network.points
        sums = h[0][:, None, None] * points[:, None] + 1j * h[1][:, None, None] * points
        best = abs(y[:, None, None] - sums).reshape(len(y), -1).argmin(axis=1)
        return best // len(points), best % len(points)
'''


@long
def test_a_scheme_with_no_option_against_cancelling_is_sent_to_a_bench_channel(bed, scratch):
    plugin = scratch() / "quadrature.py"
    plugin.write_text(QUADRATURE)
    plugin.chmod(0o644)
    network = bed(TRIO, {"channel.snr_db": 24}, config={"plugins": [str(plugin)]})
    network[3].patch("network", {"scheme": "quadrature", "modulation": "bpsk", "options": None})
    follow_settings(network, await_diagnosis(network, "misaligned"))
    network[3].patch("network", {"bench_channel": {"snr_db": 12}})
    network.run_for(2)
    found = await_diagnosis(network, "distortion", node=1)
    assert "over the real noise" in found["detail"] and "autogain" in found["advice"]
    network[3].post("autogain")
    network.run_till(lambda: network[3].get("autogain")["state"] == "done", limit_s=30, step_s=1)
    assert_mended(network, most_ber=0.1)
    network.run_for(4)
    assert abs(loss_db(network, 12, "quadrature", "--plugin", plugin)) < 1


def test_timekeepers_that_get_no_reports_are_a_split_network(wired):
    network, wires = wired(TRIO, {"channel.links.1-2.gain_db": -200,
                                  "air.radios.3.driver": "rtlsdr"})
    await_diagnosis(network, "split_network", ["unheard_node"])
    network[1].patch("channel", {"links": None})
    wires.mend()
    network.run_for(4)
    assert_mended(network)


def test_a_stopped_network_has_no_diagnoses(bed):
    network = bed(PAIR, {"channel.taps": echo(12e-6)})
    await_diagnosis(network, "echoes")
    network[1].post("stop")
    assert diagnoses(network[2]) == []


def test_a_peers_malformed_diagnoses_are_left_out(wired):
    network, wires = wired(PAIR, {})
    good = {"code": "clipping", "node": 1, "link": None, "detail": "a", "advice": "b"}

    def edit(message, answer):
        if message.step == "diagnoses" and message.to == 1:
            answer["share"]["diagnoses"] = [
                7, {**good, "code": "new"}, {**good, "node": 99}, {**good, "link": '"} 1\n'},
                {**good, "advice": None}, good, good]
    wires.after = edit
    network.run_for(1)
    assert diagnoses(network[2]) == [good]


def test_doctor_and_the_metrics_read_the_list(bed):
    network = bed(TRIO, {"channel.links.2-3.gain_db": -19})
    found = await_diagnosis(network, "weak_link")
    metrics = network[3].get("/metrics")
    assert 'cocast_diagnosis{node="3",code="weak_link",about="2",link="2-3"} 1\n' in metrics
    assert 'cocast_diagnoses{node="3"} 1\n' in metrics
    done = cocast("ctl", "--url", network[1].url, "doctor", status=1)
    assert done.stdout.count(f"weak_link: {found['detail']}") == 1
    assert "\n1 problem\n" in done.stdout


def test_a_lab_prints_a_diagnosis_that_had_gone_by_its_end(scratch):
    path = scratch() / "pair.json"
    path.write_text(json.dumps(PAIR))
    tone = {"air.interferers": [{"kind": "tone", "inr_db": 15, "duration_s": 2, "nodes": [2]}]}
    clean, spoilt = (cocast("lab", path, "--lockstep", "--port", 0, "--rounds", rounds,
                            *set_options(sets)) for rounds, sets in ((500, {}), (9000, tone)))
    assert json.loads(clean.stdout)["diagnoses"] == []
    result = json.loads(spoilt.stdout)
    assert result["elapsed_s"] > 7
    assert [found["code"] for found in result["diagnoses"]] == ["interference"]
    assert "warning: node 2 receives" in spoilt.stderr
