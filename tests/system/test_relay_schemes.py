"""Options of the single-source schemes that no reference case covers, in the sweep."""
import csv
import io
import math

import pytest

import harness

FOUR_RELAYS = {"1": "source", "2": "relay", "3": "relay", "4": "relay", "5": "relay",
               "6": "destination"}


def bers(scenario, snrs, sets, *options, error_rounds=1000):
    done = harness.cocast("sweep", scenario, "--snr", snrs, "--error-rounds", error_rounds,
                          *options, *harness.set_options(sets))
    return [float(row["ber"]) for row in csv.DictReader(io.StringIO(done.stdout))]


def two_branches(a, b):
    """Coherent BPSK over two Rayleigh branches with unequal mean SNRs."""
    def one(snr):
        return (1 - math.sqrt(snr / (1 + snr))) / 2
    return (a * one(a) - b * one(b)) / (a - b)


@pytest.mark.parametrize("forwarding", ["amplify", "decode"])
@pytest.mark.parametrize("split", [0.2, 0.4])
def test_alamouti_with_a_perfect_relay_is_two_combined_branches(forwarding, split):
    [ber] = bers("alamouti", 12, {
        "network.modulation": "bpsk", "network.power_split": split, "network.packet_symbols": 16,
        "network.options.forwarding": forwarding, "channel.inter_node_gain_db": 50},
        error_rounds=8000)
    snr = 10 ** 1.2
    assert ber == pytest.approx(two_branches((1 - split) * snr, split * snr), rel=0.06)


@pytest.mark.statistical
@pytest.mark.parametrize("scenario, sets, order", [
    ("cyclotomic", {"network.options.forwarding": "decode"}, 2),
    ("cyclotomic", {"network.roles.4": "relay", "network.modulation": "bpsk"}, 2),
    ("cyclotomic", {"network.roles.4": "relay", "network.modulation": "bpsk",
                    "network.options.forwarding": "decode"}, 3),
    ("tdm-ddd", {"network.modulation": "8psk", "network.options.forwarding": "selective",
                 "channel.residual_offset_per_symbol": 0.5}, 2),
    ("s-ddd", {"network.roles.5": "relay", "network.modulation": "qpsk"}, 3),
])
def test_the_curve_falls_with_the_diversity_order(scenario, sets, order):
    high, low = bers(scenario, "40,50", sets, "--rare", error_rounds=100)
    assert math.log10(high / low) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("detector", ["paper", "predictor"])
def test_s_ddd_relays_on_one_carrier_have_no_diversity_without_the_grid(detector):
    high, low = bers("s-ddd", "20,30", {"network.options.detector": detector,
                                        "network.packet_symbols": 32,
                                        "channel.inter_node_gain_db": 20}, error_rounds=300)
    assert math.log10(high / low) == pytest.approx(1, abs=0.3)


def test_the_papers_s_ddd_detector_has_a_floor_where_the_predictor_has_none():
    offsets = {"channel.residual_offset_per_symbol": 0.5}
    [paper] = bers("s-ddd", 50, {**offsets, "network.options.detector": "paper"})
    [predictor] = bers("s-ddd", 30, {**offsets, "network.options.detector": "predictor"},
                       error_rounds=100)
    assert paper == pytest.approx(0.11, rel=0.2) and predictor < 1e-3


def test_dqsfc_gains_from_copies_only_if_they_fade_apart():
    [one], [adjacent], [apart] = (bers("dqsfc", 24, {"network.options": options}, error_rounds=400)
                                  for options in ({"copies": 1}, {"interleave": False}, {}))
    assert apart < adjacent / 2 and apart < one / 2


@pytest.mark.parametrize("scenario, sets, words", [
    ("alamouti", {"network.power_split": 0.5}, ["network.power_split", "below 0.5"]),
    ("cyclotomic", {"network.modulation": "8psk"}, ["network.modulation", "16qam"]),
    ("tdm-ddd", {"network.modulation": "16qam"}, ["network.modulation", "8psk"]),
    ("dqsfc", {"network.roles.5": "relay"}, ["network.roles", "2, 4, 6 or 8"]),
    ("dqsfc", {"network.options.variant": "paper"}, ["network.roles", "4 relays"]),
    ("dqsfc", {"network.options.subcarriers": 50}, ["subcarriers", "48"]),
    ("dqsfc", {"network.roles": FOUR_RELAYS, "network.options.copies": 7},
     ["copies", "at most 6"]),
    ("dqsfc", {"network.modulation": "8psk", "network.options.copies": 5},
     ["copies", "at most 4"]),
    ("dqsfc", {"network.options": {"copies": 12, "subcarriers": 8}}, ["subcarriers", "needs 12"]),
    ("dqsfc", {"network.options": {"copies": 3, "variant": "hadamard"}}, ["variant", "repaired"]),
    ("cyclotomic", {"network.options.weight": 1, "network.power_split": 0.3},
     ["weight", "power_split"]),
    ("cyclotomic", {"network.roles.4": "relay", "network.roles.5": "relay",
                    "network.modulation": "16qam"}, ["network.modulation", "qpsk"]),
    ("s-ddd", {"network.options.detector": "predictor",
               **{f"network.roles.{node}": "relay" for node in range(5, 10)}},
     ["detector", "at most 6"]),
])
def test_what_a_scheme_cannot_take_is_refused_with_what_it_can(cocast, scenario, sets, words):
    done = cocast("sweep", scenario, *harness.set_options(sets), status=2)
    assert all(word in done.stderr for word in words), done.stderr
