"""Rician and Nakagami fading, positions, Doppler and delay profiles, against closed forms."""
import csv
import io
import json
import math

import pytest

import harness
import live
from control import SMALL

DIRECT = live.REFERENCE / "direct-differential.json"


def dpsk_rician(k_factor_db):
    k = 10 ** (k_factor_db / 10)
    return lambda snr: (1 + k) / (1 + k + snr) * math.exp(-k * snr / (1 + k + snr)) / 2


def dpsk_nakagami(m):
    return lambda snr: (m / (m + snr)) ** m / 2


def dpsk_at_distance(ratio, exponent):
    return lambda snr: dpsk_nakagami(1)(snr * ratio ** -exponent)


# The channel, its BER at a linear SNR, and an SNR in dB at which errors are common.
MODELS = {
    "rician": ({"k_factor_db": 6}, dpsk_rician(6), 8),
    "rician-jakes": ({"k_factor_db": 6, "fading": "jakes", "doppler_hz": 100}, dpsk_rician(6), 8),
    "nakagami-3": ({"nakagami_m": 3}, dpsk_nakagami(3), 8),
    "nakagami-0.6": ({"nakagami_m": 0.6}, dpsk_nakagami(0.6), 12),
    "geometry": ({"positions_m": {"1": [10, 5], "2": [40, 45]}, "reference_distance_m": 25,
                  "path_loss_exponent": 2.5}, dpsk_at_distance(2, 2.5), 17),
}


def loss_db(closed_form, snr_db, ber):
    low, high = -50, 150
    while high - low > 1e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if closed_form(10 ** (middle / 10)) > ber else (low, middle)
    print(f"{snr_db} dB: BER {ber:.4e}, loss {snr_db - low:.3f} dB")
    return snr_db - low


def sweep(scenario, channel, *options, status=0):
    sets = {f"channel.{key}": value for key, value in channel.items()}
    done = harness.cocast("sweep", scenario, "--threads", 1, *options, *harness.set_options(sets),
                          status=status)
    if status:
        return done.stderr
    # That column tells how a channel was spelt.
    return [{**row, "conditions": ""} for row in csv.DictReader(io.StringIO(done.stdout))]


def on_air(channel, snr_db):
    return {f"channel.{key}": value for key, value in {**channel, "snr_db": snr_db}.items()}


def on_a_bench(channel, snr_db):
    return {"channel": {"snr_db": 40, "fading": "none"},
            "network.bench_channel": {**channel, "snr_db": snr_db}}


@pytest.mark.statistical
@pytest.mark.parametrize("model", MODELS)
def test_the_sweep_matches_the_closed_form(model):
    channel, closed_form, snr_db = MODELS[model]
    [row] = sweep(DIRECT, channel, "--snr", snr_db, "--error-rounds", 100000)
    assert abs(loss_db(closed_form, snr_db, float(row["ber"]))) < 0.1


@pytest.mark.statistical
@pytest.mark.parametrize("channel, closed_form, snr_db", [
    ({"k_factor_db": 6}, dpsk_rician(6), 40), ({"k_factor_db": 12}, dpsk_rician(12), 25),
    ({"k_factor_db": 60}, dpsk_rician(60), 6), ({"nakagami_m": 3}, dpsk_nakagami(3), 35),
    ({"nakagami_m": 0.6}, dpsk_nakagami(0.6), 50), ({"nakagami_m": 1000}, dpsk_nakagami(1000), 6)])
def test_importance_sampling_weights_by_the_links_own_law(channel, closed_form, snr_db):
    [row] = sweep(DIRECT, channel, "--snr", snr_db, "--rare", "--error-rounds", 20000)
    assert abs(loss_db(closed_form, snr_db, float(row["ber"]))) < 0.1


@pytest.mark.statistical
@pytest.mark.parametrize("place", [on_air, on_a_bench])
@pytest.mark.parametrize("rounds, limit_db", [(3000, 1),
                                              pytest.param(40000, 0.5, marks=pytest.mark.long)])
@pytest.mark.parametrize("model", MODELS)
def test_the_modem_matches_the_closed_form(count, model, rounds, limit_db, place):
    channel, closed_form, snr_db = MODELS[model]
    total = count(DIRECT, rounds, place(channel, snr_db))["total"]
    assert abs(loss_db(closed_form, snr_db, total["ber"])) < limit_db


def test_positions_give_the_gains_of_the_path_loss_law_unless_a_link_has_its_own():
    def gain_db(a, b):  # the sources are 50 and 150 m from the destination
        return -30 * math.log10(math.dist(places[a], places[b]) / 100)

    places = {"1": [50, 0], "2": [0, 150], "3": [0, 0]}
    scenario = live.REFERENCE / "dstnc-2.json"
    links = {"1-2": {"gain_db": gain_db("1", "2")}, "1-3": {"gain_db": gain_db("1", "3")}}
    own = {"2-3": {"gain_db": 1}}
    placed = sweep(scenario, {"positions_m": places, "links": own}, "--snr", 15)
    assert placed == sweep(scenario, {"links": {**links, **own}}, "--snr", 15)
    assert placed != sweep(scenario, {"positions_m": places}, "--snr", 15)


def test_a_cut_link_carries_nothing_and_keeps_its_gain():
    def rows(**entry):
        return sweep(DIRECT, {"links": {"2-1": entry}})

    assert rows(gain_db=-3, cut=True) == rows(gain_db=-300) != rows(gain_db=-3)
    assert rows(gain_db=-3, cut=False) == rows(gain_db=-3) != rows()


@pytest.mark.parametrize("bench", [False, True])
def test_a_link_is_cut_and_restored_on_the_air_and_on_a_bench(bed, bench):
    def errors_after(cut):
        patch = {"links": {"1-3": {"cut": cut}}}
        if bench:
            now = network[1].patch("network", {"bench_channel": patch})["bench_channel"]
        else:
            now = network[1].patch("channel", patch)
        entry = now["links"]["1-3"]
        assert entry["gain_db"] == -3 and ("cut" in entry) == cut  # 0.1.0 does not know the key
        network.run_till(lambda: network[3].counters()["rounds"] > 100, limit_s=10)
        return network[3].counters()["sources"]["1"]["ber"]

    channel = {"snr_db": 20, "fading": "none", "links": {"1-3": {"gain_db": -3}}}
    sets = ({"network.bench_channel": channel, "channel": {"snr_db": 45, "fading": "none"}}
            if bench else {"channel": channel})
    network = bed(SMALL, {"network.scheme": "direct", **sets})
    network.run_till_counting()
    assert errors_after(cut=True) > 0.4
    assert errors_after(cut=False) < 0.1


def test_a_doppler_in_hertz_is_divided_by_the_symbol_rate():
    in_hertz = sweep(DIRECT, {"fading": "jakes", "doppler_hz": "2.5 kHz"})
    assert in_hertz == sweep(DIRECT, {"fading": "jakes", "doppler_per_symbol": 0.01})
    assert in_hertz == sweep(DIRECT, {"fading": "jakes", "doppler_per_symbol": 0.3,
                                      "links": {"1-2": {"doppler_hz": 2500}}})


def test_inter_node_taps_leave_the_destinations_links_alone():
    def rows(channel):
        return sweep(live.REFERENCE / "dstnc-2.json", channel, "--snr", 15)

    assert rows({"inter_node_taps": "etu"}) == rows({"links": {"1-2": {"taps": "etu"}}}) != rows({})
    assert rows({"inter_node_taps": "etu", "links": {"1-2": {"taps": "flat"}}}) == rows({})


@pytest.mark.parametrize("channel", [{"k_factor_db": 3}, {"links": {"1-2": {"nakagami_m": 2}}}])
def test_the_union_bound_is_for_rayleigh_fading_alone(channel):
    assert sweep("dstnc", {}, "--snr", 10)[0]["union_bound"] != ""
    assert sweep("dstnc", channel, "--snr", 10)[0]["union_bound"] == ""


@pytest.mark.parametrize("channel, words", [
    ({"k_factor_db": 3, "nakagami_m": 2}, "channel.nakagami_m: k_factor_db is given too"),
    ({"nakagami_m": 2, "fading": "jakes", "doppler_hz": 1}, "channel.nakagami_m: must be 1"),
    ({"doppler_hz": 1, "doppler_per_symbol": 0.1}, "channel.doppler_hz: doppler_per_symbol is"),
    ({"fading": "jakes", "doppler_hz": 2e5}, "the limit here is 125000 Hz"),
    ({"positions_m": {"1": [0, 0]}}, "channel.positions_m: node 2 has no position"),
    ({"positions_m": {"1": [0, 0], "2": [1, 0], "7": [2, 0]}}, "node 7, which is not in"),
    ({"positions_m": {"1": [0, 0], "2": [1]}}, "channel.positions_m.2: must be [x, y]"),
    ({"positions_m": {"1": [1, 1], "2": [1, 1]}}, "at the destination's position"),
    ({"positions_m": {"1": [1, 1], "2": [1, 1]}, "reference_distance_m": 1}, "links.1-2.gain_db")])
def test_a_channel_that_cannot_be_is_refused(channel, words):
    assert words in sweep(DIRECT, channel, status=2)


def test_a_bench_channel_reads_back_as_it_was_given(cocast, tmp_path):
    channel = {"k_factor_db": 4, "inter_node_taps": "epa", "fading": "jakes", "doppler_hz": 5,
               "positions_m": {"1": [0, 0], "2": [1, 2], "3": [5, 0]}, "path_loss_exponent": 2,
               "links": {"1-2": {"nakagami_m": 1}, "2-3": {"nakagami_m": 2, "fading": "block"}}}
    shown = cocast("scenarios", "alamouti",
                   *harness.set_options({"network.bench_channel": channel})).stdout
    (tmp_path / "again.json").write_text(shown)
    assert cocast("scenarios", tmp_path / "again.json").stdout == shown
    bench = json.loads(shown)["network"]["bench_channel"]
    assert sweep("alamouti", bench, "--snr", 10) == sweep("alamouti", channel, "--snr", 10)


def test_the_air_refuses_to_leave_a_node_without_a_position_and_warns_of_a_new_one(bed):
    places = {"1": [0, 0], "3": [9, 0]}
    roles = {"1": "source", "2": "idle", "3": "destination"}
    network = bed("direct", {"network.roles": roles, "channel.positions_m": places})
    answer = network[1].request("PATCH", "channel", {"positions_m": {"3": None}})
    assert (answer.status, answer.json["field"]) == (422, "channel.positions_m")
    assert network[1].get("channel")["positions_m"] == places

    def warned():
        return any("node 2 has no position" in text for text in network.air.truth()["warnings"])

    network[1].patch("network", {"roles": {"2": "source"}})
    network.run_till(warned)
    network[1].patch("channel", {"positions_m": {"2": [3, 3]}})
    assert not warned()
