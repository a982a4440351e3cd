"""The equaliser, in the sweep and on the air. Run with -s to see the figures of the manual."""
import csv
import io
import math

import pytest

import control
import harness
import live

ON = {"network.equaliser": True}
CHANNELS = {
    "two-ray-short": {"channel.taps": "two-ray-short"},
    "two-ray-long": {"channel.taps": "two-ray-long"},
    "rooftop": {"channel.taps": "rooftop", "network.symbol_rate_hz": 2e6},
}
ROUNDS = {"direct-differential": 40000, "dstnc-3": 8000, "dcfc-3": 8000, "tdm-ddd-2-hybrid": 16000}


def sweep(scenario, sets, *options):
    done = harness.cocast("sweep", scenario, "--threads", 1, *options, *harness.set_options(sets))
    return list(csv.DictReader(io.StringIO(done.stdout)))


def refusal(scenario, sets, *options):
    return harness.cocast("sweep", scenario, *options, *harness.set_options(sets), status=2).stderr


def test_the_sweep_has_the_ber_of_an_ideal_equaliser_on_two_equal_paths():
    """Their MMSE SINR is sqrt(1 + 2 SNR) - 1. QPSK's ISI is then nearly Gaussian."""
    sets = {**ON, **CHANNELS["two-ray-long"], "channel.fading": "none",
            "network.modulation": "qpsk", "network.options.detection": "coherent"}
    [row] = sweep("direct", sets, "--snr", 10, "--error-rounds", 1000)
    sinr = math.sqrt(1 + 2 * 10) - 1
    assert float(row["ber"]) == pytest.approx(math.erfc(math.sqrt(sinr / 2)) / 2, rel=0.06)


@pytest.mark.parametrize("moves", [
    {"channel.fading": "jakes", "channel.doppler_per_symbol": 1e-3},
    {"channel.residual_offset_per_symbol": 0.01}])
def test_the_sweep_follows_a_channel_that_moves(moves):
    sets = {**ON, **CHANNELS["two-ray-long"], "network.options.detection": "coherent"}
    [still], [moving] = (sweep("direct", {**sets, **more}, "--snr", 8, "--error-rounds", 3000)
                         for more in ({}, moves))
    assert float(moving["ber"]) == pytest.approx(float(still["ber"]), rel=0.15)


@pytest.mark.parametrize("options", [(), ("--rare",)])
def test_on_a_flat_channel_the_sweep_differs_only_in_its_column_and_the_rate(options):
    [on], [off] = (sweep("dstnc", sets, "--snr", 15, "--error-rounds", 20, *options)
                   for sets in (ON, {}))
    assert (on.pop("equaliser"), off.pop("equaliser")) == ("mmse", "none")
    assert float(on.pop("rate_bps")) < float(off.pop("rate_bps"))  # its bursts are longer
    del on["goodput_bps"], off["goodput_bps"]
    assert on == off


def test_what_needs_a_flat_channel_is_not_given_for_echoes():
    sets = {**ON, **CHANNELS["two-ray-short"]}
    assert sweep("dstnc", sets, "--snr", 15, "--max-bits", 1)[0]["union_bound"] == ""
    assert "multipath" in refusal("dstnc", sets, "--rare")


def test_echoes_that_are_too_long_are_refused_with_a_rate_that_works():
    sets = {**ON, **CHANNELS["two-ray-long"], "network.symbol_rate_hz": 1e6}
    assert "symbol_rate_hz to 400000," in refusal("direct", sets)
    assert sweep("direct", {**sets, "network.symbol_rate_hz": 400000}, "--max-bits", 1)


@pytest.mark.parametrize("scenario", ["alamouti", "s-ddd", "dqsfc"])
def test_simultaneous_senders_are_refused_with_the_reason(scenario):
    message = refusal(scenario, ON)
    assert "network.equaliser" in message and "send at the same time" in message


def test_ofdm_says_that_it_has_no_equaliser():
    done = harness.cocast("sweep", "dstfnc", "--snr", 10, "--max-bits", 1, *harness.set_options(ON))
    assert "equaliser has no effect" in done.stderr
    assert next(csv.DictReader(io.StringIO(done.stdout)))["equaliser"] == "none"


def test_a_plot_names_an_equalised_curve(tmp_path):
    for name, sets in ("on", ON), ("off", {}):
        done = harness.cocast("sweep", "direct", "--snr", "5,10", *harness.set_options(sets))
        (tmp_path / f"{name}.csv").write_text(done.stdout)
    harness.cocast("plot", tmp_path / "on.csv", tmp_path / "off.csv",
                   "--output", tmp_path / "both.svg")
    assert "direct (equalised)" in (tmp_path / "both.svg").read_text()


def test_the_network_and_its_baseline_say_that_it_is_on(bed):
    network = bed("direct", {**ON, **CHANNELS["two-ray-long"], "channel.snr_db": 15})
    resolved = network.destination.status()["resolved"]
    assert (resolved["equaliser"], resolved["air_protocol"]) == ("mmse", 2)
    [row] = sweep("direct", {**ON, **CHANNELS["two-ray-long"]}, "--snr", 15, "--error-rounds", 1000)
    assert network.destination.get("baseline")["ber"] == pytest.approx(float(row["ber"]), rel=0.3)
    network.destination.patch("network", {"equaliser": False})
    assert "equaliser" not in network.destination.get("network"), "0.1.0 would refuse the key"
    resolved = network.destination.status()["resolved"]
    assert (resolved["equaliser"], resolved["air_protocol"]) == ("none", 1)


def losses(case, sets, ber, rounds):
    """Near `ber`, how much more SNR the air needs than flat fading does, and than its own sweep."""
    sets = {**ON, **sets}
    guess = live.snr_at(live.reference_curve(case), ber)
    rough = sweep(live.REFERENCE / f"{case}.json", sets, "--snr", f"{guess - 6},{guess - 2}")
    snr_db = round(live.snr_at([(float(row["snr_db"]), float(row["ber"])) for row in rough], ber))
    counters = live.count(case, snr_db, rounds, sets)
    found = counters["total"]["ber"]
    own = sweep(live.REFERENCE / f"{case}.json", sets, "--snr", f"{snr_db - 1.5},{snr_db + 0.5}",
                "--error-rounds", 1000)
    curves = live.reference_curve(case), [(float(row["snr_db"]), float(row["ber"])) for row in own]
    over_flat, over_sweep = (snr_db - live.snr_at(curve, found) for curve in curves)
    print(f"\n{case} {sets.get('channel.taps')} {snr_db} dB: BER {found:.2e}, "
          f"{over_flat:+.1f} dB from flat, {over_sweep:+.1f} dB from its sweep")
    return over_flat, over_sweep


@pytest.mark.parametrize("case", ["dcfc-3", pytest.param("repetition-3", marks=pytest.mark.long),
                                  pytest.param("dcc-3", marks=pytest.mark.long)])
def test_echoes_are_equalised_on_the_air(case):
    assert abs(losses(case, CHANNELS["two-ray-long"], 1e-2, 700)[1]) < 1


@pytest.mark.parametrize("taps", ["two-ray-short", "two-ray-long"])
def test_the_measured_snr_holds_all_paths(taps):
    sets = {**ON, **CHANNELS[taps]}
    counters = live.count("direct-differential", 20, 1000, sets)
    assert counters["links"]["1-2"]["rx_snr_db"] == pytest.approx(20, abs=0.5)


@pytest.mark.long
@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("case", ROUNDS)
def test_the_air_is_near_flat_fading_and_near_its_sweep(case, channel):
    over_flat, over_sweep = losses(case, CHANNELS[channel], 1e-3, ROUNDS[case])
    assert over_flat < 1
    assert abs(over_sweep) < 1.5


@pytest.mark.long
@pytest.mark.parametrize("case", ROUNDS)
def test_on_a_flat_channel_it_costs_little(case):
    """One seed gives both runs the same fades."""
    curve = live.reference_curve(case)
    snr_db = round(live.snr_at(curve, 1e-3))
    on, off = (live.count(case, snr_db, ROUNDS[case], sets)["total"]["ber"] for sets in (ON, {}))
    cost = live.snr_at(curve, off) - live.snr_at(curve, on)
    print(f"\n{case} flat {snr_db} dB: BER {on:.2e} with, {off:.2e} without, {cost:+.2f} dB")
    assert cost < 0.3


@pytest.mark.long
def test_it_is_refused_while_a_node_runs_the_last_release(bed):
    network = bed("dstnc", released={2})
    answer = network[4].request("PATCH", "network", {"equaliser": True})
    assert "node 2 runs" in control.refusal(answer, 422, "network.equaliser")
    network[4].patch("network", {"equaliser": False})
    network.run_till_counting()
