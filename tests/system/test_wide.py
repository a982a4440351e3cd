"""Channels that a radio samples at under 3.5 samples a symbol. Run with -s to see the losses."""
import json
import re

import numpy as np
import pytest

import harness
import live
import wide
from stock_radio import db
from test_diagnoses import assert_mended, await_diagnosis, diagnoses, network_of
from test_recordings import counts, decode, record, samples_of
from wide import radios

long = pytest.mark.long

MOST_LOSS_DB = 1
ISM_BAND = {"limits": {"bands_hz": [[2400e6, 2483.5e6]]}}

# At 250 ksym/s, which costs little.
OFDM = network_of("dstfnc", "source", "source", "destination", packet_symbols=127)
SINGLE = network_of("direct", "source", "destination")
OFDM_HZ, SINGLE_HZ = 375e3, 500e3


def at_rate(rate_hz, **config):
    return harness.merged({"radio": {"sample_rate_hz": rate_hz}}, config)


def loss_db(scenario, rate_hz, sets, snr_db, rounds):
    """Against the sweep. Also, every packet is counted, and no node has a diagnosis."""
    arguments = [scenario, *harness.set_options({**sets, "channel.snr_db": snr_db})]
    counters = json.loads(harness.cocast(
        "lab", *arguments, "--lockstep", "--port", 0, "--rounds", rounds,
        "--sample-rate", rate_hz).stdout)
    assert counters["total"]["packets"] == rounds * len(counters["sources"])
    assert counters["diagnoses"] == []
    snrs = ",".join(str(snr_db + step) for step in (-2, 0, 1))
    curve = live.points_of(harness.cocast("sweep", *arguments, "--snr", snrs, "--threads", 1,
                                          "--error-rounds", 3000).stdout)
    assert live.snr_at(curve, counters["total"]["ber_high"]) < snr_db + 0.3
    return live.loss_db(curve, snr_db, counters)


def scaled_rooftop(slower):
    scenario = json.loads(wide.ROOFTOP.scenario.read_text())
    return {"network.symbol_rate_hz": 20e6 / slower, "channel.taps": [
        {**tap, "delay_s": slower * tap["delay_s"]} for tap in scenario["channel"]["taps"]]}


# ---- Error rates ----

def test_ofdm_at_one_and_a_half_samples_a_symbol_follows_its_sweep():
    sets = {**radios(3), "network.lead_in_s": 0, "network.symbol_rate_hz": 1e6,
            "channel.taps": "two-ray-short"}
    assert loss_db(wide.ROOFTOP.scenario, 1.5e6, sets, 13, 800) < MOST_LOSS_DB


@long
@pytest.mark.parametrize("name, snr_db, rounds, sets", [
    ("dstfnc-rooftop", 16, 8000, {"network.lead_in_s": 0}),
    ("dstfnc-rooftop", 21, 20000, {"network.lead_in_s": 0}),
    ("dstfnc-rooftop", 17, 3000, {"network.lead_in_s": 0, "network.packet_symbols": 496}),
    ("dstfnc-rooftop", 16, 1500, radios(3, typical=True)),
    ("tdm-ddd", 20, 30000, {"network.lead_in_s": 0}),
    ("tdm-ddd", 26, 100000, {"network.lead_in_s": 0}),
    ("tdm-ddd", 20, 20000, {"network.lead_in_s": 0, "network.packet_symbols": 400}),
    ("tdm-ddd", 20, 5000, radios(4, typical=True)),
], ids=[f"{name}-{kind}" for name in wide.CASES for kind in ("1e-2", "1e-3", "long", "typical")])
def test_the_papers_channels_are_within_a_decibel_of_their_sweeps(name, snr_db, rounds, sets):
    case = wide.CASES[name]
    assert loss_db(case.scenario, case.sample_rate_hz, {**case.sets, **sets}, snr_db,
                   rounds) < MOST_LOSS_DB


@long
@pytest.mark.parametrize("case, nodes, ratio, rounds, sets", [
    ("dstnc-3", 4, 2, 3000, {}),
    ("dcfc-3", 4, 2, 3000, {}),
    ("alamouti", 3, 2, 10000, {}),
    ("dqsfc-2", 4, 1.5, 2000, {}),
    ("dstnc-3", 4, 2, 3000, radios(4, "lime")),
    ("dstnc-3", 4, 3, 3000, radios(4, "generic")),
    ("dstfnc-rooftop", 3, 1.5, 4000, {**scaled_rooftop(10), **radios(3, "lime")}),
    ("dstfnc-rooftop", 3, 1.5, 4000, {**scaled_rooftop(10), "air.radios.3": "bladerf"}),
], ids=["dstnc", "dcfc", "alamouti", "dqsfc", "lime", "lo-on-channel", "ofdm-lime",
        "ofdm-dc-on-channel"])
def test_other_schemes_and_radios_follow_their_sweeps(case, nodes, ratio, rounds, sets):
    path = live.REFERENCE / f"{case}.json"
    scenario = json.loads(path.read_text())
    assert len(scenario["network"]["roles"]) == nodes
    sets = {**radios(nodes), "network.lead_in_s": 0, "channel.inter_node_gain_db":
            min(scenario["channel"].get("inter_node_gain_db", 0), 25), **sets}
    rate_hz = sets.get("network.symbol_rate_hz", scenario["network"].get("symbol_rate_hz", 250e3))
    snr_db = round(live.snr_at(live.reference_curve(case), 1e-2))
    assert loss_db(path, ratio * rate_hz, sets, snr_db, rounds) < MOST_LOSS_DB


# ---- What the radio is set to ----

def started(bed, scenario, sets, config):
    """With no network yet."""
    network = bed(scenario, sets, config=config, start=False)
    network.start_air()
    network.start_nodes()
    return network


def refusal_of(network, patch=None):
    answer = network[1].request("PUT", "network",
                                harness.merged(network.scenario["network"], patch or {}))
    assert answer.status == 422, answer.text
    return answer.json


def check_counting(network, rounds=20):
    network.run_till(lambda: network.destination.counters()["rounds"] > rounds)
    assert network.destination.counters()["total"]["bit_errors"] == 0


def lo_offsets(network, node):
    """TX and RX, from the channel. The daemon's reading must be the emulator's truth."""
    truth, read = network.air.truth()["nodes"][str(node)], network[node].get("radio")
    centre_hz = network[node].get("network")["frequency_hz"]
    assert [read["tx_lo_hz"], read["rx_lo_hz"]] == [truth["tx"]["lo_hz"], truth["rx"]["lo_hz"]]
    return [read["tx_lo_hz"] - centre_hz, read["rx_lo_hz"] - centre_hz]


def test_a_b200_takes_20_mhz_anywhere_in_the_middle_of_the_ism_band(bed):
    network = bed(wide.ROOFTOP.scenario, wide.ROOFTOP.sets, config=ISM_BAND)
    assert network[1].get("radio")["sample_rate_hz"] == 30.72e6
    resolved = network[1].status()["resolved"]
    assert resolved["wide"] and resolved["air_protocol"] == 2
    assert resolved["frame_s"] == pytest.approx(0.01, rel=0.25)
    for frequency_hz, offsets_hz in [(2462e6, [-16e6, -16e6]), (2422e6, [16e6, 16e6]),
                                     (2442e6, [-12e6, -16e6])]:
        network[1].patch("network", {"frequency_hz": frequency_hz})
        assert lo_offsets(network, 1) == offsets_hz
    assert "limits.bands_hz" in refusal_of(network, {"frequency_hz": 2412e6})["detail"]


@long
@pytest.mark.parametrize("driver", ["uhd", "lime"])
def test_a_network_goes_from_wide_to_narrow_and_back(bed, driver):
    network = bed(SINGLE, radios(2, driver), config=at_rate(SINGLE_HZ))
    for rate_hz, is_wide in [(250e3, True), (100e3, False), (200e3, True)]:
        network[1].patch("network", {"symbol_rate_hz": rate_hz})
        assert network[2].status()["resolved"]["wide"] == is_wide
        assert lo_offsets(network, 1) == pytest.approx([-0.85 * rate_hz] * 2, abs=1)
        check_counting(network)


def test_a_network_that_0_1_0_could_run_is_not_wide(bed):
    network = bed("tdm-ddd", {**wide.DDD.sets, "network.lead_in_s": 0}, config=ISM_BAND)
    resolved = network[1].status()["resolved"]
    assert not resolved["wide"] and resolved["air_protocol"] == 1
    assert network[1].get("radio")["sample_rate_hz"] == 61.44e6


@long
def test_wide_and_narrow_nodes_run_together(bed):
    network = bed(OFDM, radios(3), start=False)
    network[2].config["radio"]["sample_rate_hz"] = OFDM_HZ
    network.start_air()
    network.start_nodes()
    network.put_network()
    resolved = network[1].status()["resolved"]
    assert resolved["guard_s"] == pytest.approx(180 / OFDM_HZ + resolved["options"]["prefix_s"])
    check_counting(network)
    assert network.air.truth()["collisions"] == 0


@long
@pytest.mark.parametrize("scenario, sets, rate_hz, words", [
    (OFDM, radios(3, "generic"), OFDM_HZ, "cannot move its LO.*spoil a subcarrier"),
    (SINGLE, {**radios(2, "generic"), "network.modulation": "16qam"}, SINGLE_HZ, "above QPSK"),
    (SINGLE, {**radios(2, "bladerf"), "network.symbol_rate_hz": 500e3}, 1e6, "between bursts"),
    (SINGLE, radios(2), 480e3, "suits symbol rates"),
    (OFDM, radios(3), 370e3, "suits symbol rates"),
], ids=["ofdm", "16qam", "bladerf", "under-2", "under-1.5"])
def test_a_refusal_names_a_symbol_rate_that_works(bed, scenario, sets, rate_hz, words):
    network = started(bed, scenario, {**sets, "channel.snr_db": 30}, at_rate(rate_hz))
    problem = refusal_of(network)
    assert problem["field"] == "network.symbol_rate_hz" and re.search(words, problem["detail"])
    most_hz = int(re.findall(r"(\d+) Hz", problem["detail"])[-1])
    network[1].put("network", {**network.scenario["network"], "symbol_rate_hz": most_hz})
    check_counting(network)


@long
def test_a_node_that_comes_back_with_a_wide_channel_says_what_to_do(bed):
    network = bed(OFDM, radios(3))
    network[2].config["radio"]["sample_rate_hz"] = OFDM_HZ
    network[2].stop()
    live.start(network, 2)
    network[2].wait_for(lambda: "PATCH network '{}'" in network[2].status()["reason"], "advice")
    network[2].patch("network", {})
    check_counting(network)


@long
def test_a_wide_channel_is_refused_while_a_node_runs_0_1_0(bed):
    network = bed(SINGLE, {"air.radios.1": "uhd"}, released={2}, start=False)
    network[1].config["radio"]["sample_rate_hz"] = SINGLE_HZ
    network.start_air()
    network.start_nodes()
    assert "a wide channel needs a newer cocast" in refusal_of(network)["detail"]
    network[2].put("network", {**network.scenario["network"], "symbol_rate_hz": 100e3})
    check_counting(network)


def test_probe_says_what_each_radio_can_do(air, cocast):
    emulator = air("dstnc", {"air.radios": {"1": "uhd", "2": "bladerf"}}, lockstep=False)
    for node, words in [(1, "with its own LO offset"), (2, "it receives only"),
                        (3, "a single carrier in BPSK or QPSK")]:
        assert words in cocast("probe", emulator.device(node)).stdout


# ---- What is emitted ----

@pytest.mark.parametrize("scenario, rate_hz, driver, band", [
    (OFDM, 384e3, "uhd", "widest"),
    pytest.param(OFDM, 384e3, "uhd", "narrowest", marks=long),
    pytest.param(OFDM, OFDM_HZ, "lime", "widest", marks=long),
    pytest.param(SINGLE, SINGLE_HZ, "uhd", "widest", marks=long),
    pytest.param(SINGLE, SINGLE_HZ, "uhd", "narrowest", marks=long),
    pytest.param(SINGLE, 1e6, "uhd", "widest", marks=long),
], ids=["ofdm", "ofdm-near-lo", "ofdm-lime", "single-carrier", "lo-on-channel", "not-wide"])
def test_the_band_that_is_checked_holds_the_measured_spectrum(bed, scenario, rate_hz, driver, band):
    """The destination samples fast, far from the channel, and serves as the spectrum analyser."""
    centre_hz, symbol_rate_hz, analyser_hz = 915e6, 250e3, 4e6
    spurs = {"tx_image_db": -25, "lo_leakage_dbfs": -40, "idle_leakage_dbfs": -70}
    senders = len(scenario["network"]["roles"]) - 1
    sets = {**radios(senders, driver, oscillator_ppm=0, **spurs), "channel.snr_db": 55,
            "channel.carrier_offset_ppm": 0, "channel.inter_node_gain_db": -20}
    network = bed(scenario, sets, start=False, config=at_rate(
        rate_hz, limits={"bands_hz": [[centre_hz - 1e3, centre_hz + 1e3]]}))
    network.destination.config["radio"]["sample_rate_hz"] = analyser_hz
    network.start_air()
    network.start_nodes()
    low_hz, high_hz = (1e6 * float(edge) for edge in re.search(
        r"occupy ([\d.]+) to ([\d.]+) MHz", refusal_of(network)["detail"]).groups())
    if band == "widest":
        # The LO lies 0.85 symbol rates below, and its image ends 0.7 beyond twice that.
        low_hz = centre_hz - 2.4 * symbol_rate_hz

    for node in range(1, senders + 1):
        network[node].config["limits"]["bands_hz"] = [[low_hz - 100, high_hz + 100]]
        network[node].stop()
        network[node].start()
    network.put_network()
    network.run_for(0.4)
    path = record(network, network.destination, 0.2)
    samples = samples_of(path)
    tuned_hz = json.loads(path.read_text())["captures"][0]["core:frequency"]

    size = 2048
    pieces = (samples - samples.mean())[:len(samples) // size * size].reshape(-1, size)
    power = np.mean(abs(np.fft.fft(pieces * np.blackman(size))) ** 2, axis=0)
    hz = tuned_hz + np.fft.fftfreq(size, 1 / analyser_hz)
    power -= np.mean(power[abs(hz - centre_hz) > 4 * symbol_rate_hz])
    outside = (hz < low_hz) | (hz > high_hz)
    outside_dbc = db(max(power[outside].sum(), 1e-9 * power.sum()) / power.sum())
    print(f"\n{outside_dbc:.1f} dBc outside {low_hz - centre_hz:.0f} to {high_hz - centre_hz:.0f}")
    assert outside_dbc < -45  # the pulse's sidelobes, and those of the leakage as it is keyed

    lo_hz = centre_hz + lo_offsets(network, 1)[0]
    assert (lo_hz == centre_hz - 0.85 * symbol_rate_hz) == (band == "widest")
    if lo_hz != centre_hz:
        image = abs(hz - (2 * lo_hz - centre_hz)) < symbol_rate_hz / 2
        channel = abs(hz - centre_hz) < symbol_rate_hz / 2
        assert db(power[image].sum() / power[channel].sum()) == pytest.approx(-25, abs=1)


# ---- Recordings ----

@long
def test_a_wide_recording_decodes_also_as_another_programs_capture(bed, cocast):
    sets = {**radios(3), "network.symbol_rate_hz": 4e6, "channel.snr_db": 10}
    network = bed(OFDM, sets, config=at_rate(6e6, **{"limits": {"bands_hz": [[9e8, 9.3e8]]}}))
    network[3].post("counters/reset", {"rounds": 40})
    path = record(network, network[3], 0.8)
    daemon = network[3].counters()
    assert daemon["rounds"] == 40 and daemon["total"]["bit_errors"] > 100
    assert counts(decode(path, "--rounds", 40)) == counts(daemon)

    raw = path.with_name("capture.cf32")
    samples_of(path).astype(np.complex64).tofile(raw)
    arguments = [raw, *network.scenario_arguments, "--set=network.lead_in_s=600e-6",
                 "--sample-rate", 6e6, "--frequency", 915e6, "--rounds", 40]
    assert "--wide" in cocast("decode", *arguments, status=1).stderr
    assert decode(*arguments, "--wide")["total"]["ber"] == pytest.approx(daemon["total"]["ber"],
                                                                         rel=0.05)


# ---- Diagnoses ----

WAVEFORMS = pytest.mark.parametrize("scenario, rate_hz", [(OFDM, OFDM_HZ), (SINGLE, SINGLE_HZ)],
                                    ids=["ofdm", "single-carrier"])
# Frames of 10 ms, as on the papers' channels.
FASTER = 10
FAST = {"network.symbol_rate_hz": FASTER * 250e3, "network.lead_in_s": 0}


def fast_network(bed, scenario, rate_hz, sets):
    return bed(scenario, {**radios(len(scenario["network"]["roles"])), **FAST, **sets},
               config=at_rate(FASTER * rate_hz))


@long
@pytest.mark.parametrize("scenario, rate_hz, sets", [
    (OFDM, OFDM_HZ, {"channel.snr_db": 35}),
    (OFDM, OFDM_HZ, {"channel.snr_db": 35, "air.radios.3": "bladerf",
                     "channel.carrier_offset_ppm": 0, "air.radios.1.oscillator_ppm": 0}),
    (SINGLE, SINGLE_HZ, {"channel.snr_db": 35, **radios(2, "generic")}),
    (SINGLE, SINGLE_HZ, {**radios(2, typical=True), "network.lead_in_s": 600e-6}),
], ids=["ofdm", "dc-on-channel", "lo-on-channel", "typical"])
def test_a_healthy_wide_network_has_no_diagnosis(bed, scenario, rate_hz, sets):
    network = fast_network(bed, scenario, rate_hz, sets)
    for _ in range(8):
        network.run_for(0.5)
        assert [diagnoses(node) for node in network.nodes.values()] == [[]] * len(network.nodes)
    assert network.destination.counters()["total"]["bit_errors"] == 0


@long
@WAVEFORMS
@pytest.mark.parametrize("interferer, words", [
    ({"kind": "tone", "inr_db": 6, "offset_hz": 400e3}, "steady tone.* 6 dB"),
    ({"kind": "bursts", "inr_db": 3, "duration_s": 1000}, "steady signal.* [23] dB"),
    ({"kind": "bursts", "inr_db": 8, "duration_s": 1000, "offset_hz": 1.25e6},
     "steady signal.* [45] dB"),
    ({"kind": "bursts", "inr_db": 20, "duration_s": 2e-3, "period_s": 0.1}, "bursts"),
    ({"kind": "bursts", "inr_db": 30, "duration_s": 1000}, "steady signal.* dB or more"),
], ids=["tone", "noise", "half-band", "bursts", "no-lock"])
def test_interference_is_left_behind_by_the_advised_move(bed, scenario, rate_hz, interferer, words):
    last = len(scenario["network"]["roles"])
    network = fast_network(bed, scenario, rate_hz, {
        "channel.snr_db": 25, "air.interferers": [{**interferer, "nodes": [last]}]})
    found = await_diagnosis(network, "interference", ["unheard_node"], node=last)
    assert re.search(words, found["detail"])
    move_hz = float(re.search(r"by ([\d.]+) MHz", found["advice"])[1]) * 1e6
    network[1].patch("network", {"frequency_hz": 915e6 + move_hz})
    assert_mended(network)


@long
@pytest.mark.parametrize("node, side", [(2, "tx"), (3, "rx")])
def test_a_radio_with_its_lo_on_the_channel_that_swaps_i_and_q_is_named(bed, node, side):
    network = bed(network_of("direct", "source", "source", "destination"),
                  {f"air.radios.{node}.{side}_swap_iq": True}, config=at_rate(SINGLE_HZ))
    network.run_for(2)
    found = await_diagnosis(network, "spectrum_inverted", ["unheard_node"], node=node)
    assert f"so node {node}'s {side.upper()} swaps" in found["detail"]
