"""The papers' own codes and detectors, and their idealisations, in the sweep and on the air."""
import csv
import itertools
import json
import math
import re

import numpy as np
import pytest

import harness
import live
from test_relay_schemes import bers, two_branches

LONG = pytest.mark.long
ERROR_FREE = ["error_free_relays"]


def relays(count):
    return {"1": "source", **{str(node): "relay" for node in range(2, count + 2)},
            str(count + 2): "destination"}


def test_coherent_dqsfc_behind_clean_first_hops_is_two_combined_branches():
    [ber] = bers("dqsfc", 12, {
        "network.options": {"copies": 1, "detection": "coherent", "subcarriers": 8},
        "network.packet_symbols": 16, "network.idealisations": ["noise_free_relays"],
        "channel.taps": None, "channel.links": {"1-2": {"fading": "none"},
                                                "1-3": {"fading": "none"}}}, error_rounds=8000)
    each = 10 ** 1.2 / 4
    assert ber == pytest.approx(two_branches(each * 1.001, each * 0.999), rel=0.06)


@pytest.mark.parametrize("count, copies, modulation", [
    (2, 5, "bpsk"), (2, 12, "bpsk"), (6, 2, "qpsk"), (8, 1, "8psk"), (8, 3, "bpsk")])
@pytest.mark.parametrize("interleave", [True, False])
def test_every_size_of_dqsfc_carries_a_packet_of_several_pairs(count, copies, modulation,
                                                               interleave):
    assert bers("dqsfc", 70, {
        "network.roles": relays(count), "network.modulation": modulation,
        "network.packet_symbols": 131,
        "network.options": {"copies": copies, "subcarriers": 28, "interleave": interleave},
        "channel.taps": None}, "--max-bits", 2000) == [0]


@pytest.mark.statistical
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_the_hadamard_code_needs_its_rotation(modulation):
    sets = {"network.modulation": modulation, "network.packet_symbols": 96, "channel.taps": None,
            "network.roles": relays(4), "network.idealisations": ["noise_free_relays"]}
    [rotated], [unrotated] = (
        bers("dqsfc", 26, {**sets, "network.options": {
            "variant": "hadamard", "copies": 1, "subcarriers": 16, "rotation": rotation}},
            error_rounds=300) for rotation in (True, False))
    assert rotated < unrotated / 2


@pytest.mark.parametrize("scenario, detector", [("tdm-ddd", None), ("s-ddd", "grid"),
                                                ("s-ddd", "predictor")])
def test_a_diagonal_code_in_blocks_carries_8psk(scenario, detector):
    options = {"code": "diagonal", "interleaver_depth": 50, "detector": detector}
    assert bers(scenario, 70, {"network.modulation": "8psk", "network.roles.5": "relay",
                               **{f"network.options.{key}": value
                                  for key, value in options.items()}}, "--max-bits", 2e4) == [0]


@pytest.mark.statistical
def test_the_diagonal_code_gains_with_8psk_and_is_repetition_with_bpsk():
    def both(modulation, snr_db):
        return [bers("tdm-ddd", snr_db, {
            "network.modulation": modulation, "network.options.code": code,
            "network.idealisations": ERROR_FREE})[0] for code in ("repeat", "diagonal")]

    repeat, diagonal = both("8psk", 32)
    assert diagonal < 0.7 * repeat
    repeat, diagonal = both("bpsk", 15)
    assert diagonal == repeat


def test_errors_propagate_in_the_predictor_unless_it_is_told_the_truth():
    sets = {"network.options.detector": "predictor", "network.modulation": "8psk",
            "network.options.code": "diagonal", "channel.residual_offset_per_symbol": 0.5}
    [real], [ideal] = (bers("s-ddd", 22, {**sets, "network.idealisations": ERROR_FREE + more},
                            error_rounds=300) for more in ([], ["no_error_propagation"]))
    assert ideal < real / 2


@pytest.mark.statistical
def test_rotated_rows_give_the_predictor_diversity_on_one_carrier():
    sets = {"network.options.detector": "predictor", "network.idealisations": ERROR_FREE}
    [plain], [rotated] = (bers("s-ddd", 18, {**sets, "network.options.rotate_rows": rotate},
                               error_rounds=100) for rotate in (False, True))
    assert rotated < plain / 5


def test_the_longest_packet_crosses_the_air():
    counters = live.count("tdm-ddd-2-hybrid", 45, 4, {
        "network.packet_symbols": 16384, "network.options.interleaver_depth": 200,
        "channel.fading": "none"})
    assert counters["total"]["bits"] == 4 * 16384 and counters["total"]["bit_errors"] == 0


def determinant(cocast, sets, scenario="cyclotomic"):
    return json.loads(cocast("vectors", scenario, "--json", *harness.set_options(sets)).stdout)


@pytest.mark.parametrize("weight", [0.5, 1, 1.4, 2])
def test_the_determinant_is_that_of_the_papers_distributed_codeword(cocast, weight):
    z, rho = np.exp(1j * np.pi / 6), np.sqrt(1 + 1j)
    generator = np.array([[z, z ** 2], [z ** 5, z ** 10]])
    steps = [math.sqrt(2) * complex(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)]
    u = np.array([each for each in itertools.product(steps, repeat=4) if any(each)])
    (a, d), (b, c) = generator @ u[:, :2].T, rho * generator @ u[:, 2:].T
    x = np.moveaxis([[c, d, weight * a, weight * b], [0 * a, 0 * a, c, d]], 2, 0)
    energy = (2 + weight ** 2) * 2 * (1 + abs(rho) ** 2)
    least = np.linalg.det(x @ x.conj().swapaxes(1, 2)).real.min() / energy ** 2
    found = determinant(cocast, {"network.options.weight": weight})
    assert found["min_determinant"] == pytest.approx(least, rel=1e-4)
    assert found["weight"] == pytest.approx(weight) and not found["determinant_is_bound"]


def test_a_search_for_the_determinant_that_is_cut_short_says_so(cocast):
    done = cocast("vectors", "cyclotomic", "--set", f"network.roles={json.dumps(relays(3))}",
                  "--check", status=1)
    assert float(re.search(r"minimum determinant: at most (\S+)", done.stdout)[1]) > 0


def test_the_weight_is_another_way_to_give_the_power_split():
    assert (bers("cyclotomic", 12, {"network.options.weight": 2 ** 0.5})
            == pytest.approx(bers("cyclotomic", 12, {"network.power_split": 0.25}), rel=1e-3))


@pytest.mark.statistical
def test_despreading_loses_nothing_alone_and_loses_among_clusters():
    def both(sources):
        return [bers(live.REFERENCE / "dcfc-pn-8.json", 6, {
            "network.roles": {**{str(node): "source" for node in range(1, sources + 1)},
                              "30": "destination"},
            "network.options.cluster_detector": detector}, error_rounds=100)[0]
            for detector in ("ml", "despread")]

    ml, despread = both(3)
    assert despread == pytest.approx(ml, rel=0.01)
    ml, despread = both(12)
    assert despread > 1.15 * ml


def test_error_free_relays_make_repetition_two_combined_branches():
    [ber] = bers("repetition", 10, {
        "network.idealisations": ERROR_FREE, "network.power_split": 0.3,
        "network.packet_symbols": 16, "channel.inter_node_gain_db": -20}, error_rounds=8000)
    assert ber == pytest.approx(two_branches(7, 3), rel=0.06)


@pytest.mark.parametrize("scenario", ["dstnc", "dstfnc"])
def test_with_nothing_to_drop_the_idealised_detector_is_the_real_one(scenario):
    real, ideal = (bers(scenario, 12, {"network.idealisations": ERROR_FREE + more,
                                       "network.options.detector": "feedback"}, error_rounds=200)
                   for more in ([], ["symbol_drops"]))
    assert ideal == pytest.approx(real, rel=0.01)


@pytest.mark.statistical
def test_each_idealisation_of_dstnc_helps_in_the_order_of_what_it_assumes():
    packets, symbols, error_free, fed_the_truth, exact = (
        bers(live.REFERENCE / "dstnc-2.json", 15, {"network.idealisations": each,
                                                   "network.coding_vectors": "paper",
                                                   "channel.inter_node_gain_db": 5},
             error_rounds=2500)[0]
        for each in ([], ["symbol_drops"], ERROR_FREE, ERROR_FREE + ["no_error_propagation"],
                     ERROR_FREE + ["no_error_propagation", "exact_variances"]))
    assert packets > 1.2 * symbols > 1.2 ** 2 * error_free
    assert fed_the_truth < error_free and exact != fed_the_truth


@pytest.mark.parametrize("scenario, idealisation, words", [
    ("direct", "error_free_relays", "no node that relays"),
    ("dqsfc", "error_free_relays", "noise_free_relays"),
    ("dcfc", "symbol_drops", "does not have it"),
    ("dstnc", "perfect", "error_free_relays"),
])
def test_an_idealisation_that_would_do_nothing_is_refused(cocast, scenario, idealisation, words):
    done = cocast("sweep", scenario, "--set", f"network.idealisations={idealisation}", status=2)
    assert "network.idealisations" in done.stderr and words in done.stderr


def test_the_csv_names_the_idealisations(cocast):
    done = cocast("sweep", "dstnc", "--snr", 0,
                  "--set", 'network.idealisations=["symbol_drops", "error_free_relays"]')
    [row] = csv.DictReader(done.stdout.splitlines())
    assert row["idealisations"] == "error_free_relays symbol_drops"


def test_daemons_refuse_idealisations(cocast, bed):
    done = cocast("lab", "dstnc", "--port", 0, "--lockstep", "--rounds", 1,
                  "--set", "network.idealisations=symbol_drops", status=2)
    assert "only `cocast sweep`" in done.stderr
    node = bed("dstnc")[1]
    before = node.get("network")
    refusal = node.request("PATCH", "network", {"idealisations": ERROR_FREE})
    assert refusal.status == 422 and "network.idealisations" in refusal.text
    assert node.get("network") == before


HADAMARD = {"network.options.variant": "hadamard"}
DIAGONAL = {"network.options.code": "diagonal", "network.modulation": "8psk",
            "network.options.interleaver_depth": 50}
# The reference case, what is changed, the SNR, and the rounds.
VARIANTS = {
    "dqsfc-6-relays": ("dqsfc-6-relays", {}, 17, 1000),
    "dqsfc-8-relays": ("dqsfc-6-relays", {"network.roles": relays(8)}, 17, 1000),
    "dqsfc-three-copies": ("dqsfc-4-three-copies", {}, 17, 1000),
    "dqsfc-hadamard": ("dqsfc-4", {**HADAMARD, "network.packet_symbols": 800}, 18, 1000),
    "dqsfc-coherent": ("dqsfc-2", {"network.options.detection": "coherent"}, 14, 1500),
    "tdm-ddd-diagonal": ("tdm-ddd-2-hybrid", DIAGONAL, 28, 6000),
    "s-ddd-diagonal": ("s-ddd-2-grid", DIAGONAL, 30, 6000),
    "s-ddd-rotated": ("s-ddd-2-predictor", {"network.options.rotate_rows": True,
                                            "channel.residual_offset_per_symbol": 0}, 17, 6000),
    "cyclotomic-weight": ("cyclotomic-1", {"network.power_split": None,
                                           "network.options.weight": 1.3}, 19, 8000),
    "cyclotomic-3-relays": ("cyclotomic-2", {"network.roles": relays(3),
                                             "network.power_split": None,
                                             "network.modulation": "bpsk"}, 15, 3000),
    "dcfc-despread": ("dcfc-pn-8", {
        "network.roles": {**{str(node): "source" for node in range(1, 7)}, "7": "destination"},
        "network.options.cluster_detector": "despread"}, 7, 800),
}


@LONG
@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_on_the_air_is_within_a_db_of_its_sweep(name):
    case, sets, snr_db, rounds = VARIANTS[name]
    scenario = json.loads((live.REFERENCE / f"{case}.json").read_text())
    sets = {"channel.inter_node_gain_db": min(scenario["channel"]["inter_node_gain_db"], 25),
            **sets}
    counters = live.count(case, snr_db, rounds, sets)
    assert -0.6 < live.loss_db(live.sweep_curve(case, snr_db, sets), snr_db, counters) < 1


def test_relays_that_can_cancel_on_radios_are_warned_of(bed):
    node = bed("s-ddd")[1]
    assert node.post("network/check", {})["warnings"] == []
    [warning] = node.post("network/check", {"options": {"detector": "predictor"}})["warnings"]
    assert "can cancel" in warning
    assert node.post("network/check", {"options": {"detector": "predictor",
                                                   "rotate_rows": True}})["warnings"] == []
