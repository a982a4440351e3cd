"""The sweep's Eb/N0 axis, rows for each source, outage, rates, and warnings of a useless point."""
import csv
import io
import math

import pytest

import harness
from test_campaigns import measure, request
from test_channel_models import DIRECT, loss_db

COHERENT = {"network.options.detection": "coherent"}
ONE_RELAY = {"network.roles": {"1": "source", "2": "relay", "3": "destination"},
             "network.options.helpers": 0, "network.power_split": 0.6,
             "channel.inter_node_gain_db": 3}
TWO_SOURCES = {"network.roles": {"1": "source", "2": "source", "3": "destination"}}


def run(scenario, sets, *options, status=0):
    return harness.cocast("sweep", scenario, "--threads", 1, *options, *harness.set_options(sets),
                          status=status)


def sweep(scenario, sets, *options):
    return list(csv.DictReader(io.StringIO(run(scenario, sets, *options).stdout)))


def below(threshold, mean):
    return -math.expm1(-threshold / mean)


def direct_outage(rate):
    return lambda snr: below(2 ** rate - 1, snr)


def decoded_outage(rate):
    """Laneman, Tse and Wornell's selection relaying, with a relay that is silent if it fails."""
    def outage(snr):
        threshold, own, relayed = 4 ** rate - 1, 0.6 * snr, 0.4 * snr
        both = (own * below(threshold, own) - relayed * below(threshold, relayed)) / (own - relayed)
        dropped = below(threshold, own * 10 ** 0.3)
        return dropped * below(threshold, own) + (1 - dropped) * both
    return outage


@pytest.mark.statistical
@pytest.mark.parametrize("scenario, sets, closed_form, snr_db, options", [
    (DIRECT, COHERENT, direct_outage(2), 10, []),
    (DIRECT, COHERENT, direct_outage(2), 50, ["--rare"]),
    ("repetition", ONE_RELAY, decoded_outage(2), 16, []),
    ("repetition", ONE_RELAY, decoded_outage(2), 45, ["--rare"])])
def test_outage_matches_the_closed_form(scenario, sets, closed_form, snr_db, options):
    [row] = sweep(scenario, {**sets, "network.packet_symbols": 4}, "--outage", 2, "--snr", snr_db,
                  "--error-rounds", 30000, "--max-bits", 4e6, *options)
    assert abs(loss_db(closed_form, snr_db, float(row["outage"]))) < 0.1
    assert float(row["outage_low"]) < float(row["outage"]) < float(row["outage_high"])
    assert float(row["outage_high"]) < 1.1 * float(row["outage_low"])


def bits(snr):
    return math.log2(1 + snr)


def amplified(way_in, way_out):
    return way_in * way_out / (way_in + way_out + 1)


# Without fading, at E = 100 and an inter-node gain of 10: the highest rate that is supported.
CUT = {"gain_db": -300}
STILL = {
    "repetition-amplify": ("repetition", {**ONE_RELAY, "network.options.forwarding": "amplify"},
                           bits(60 + amplified(600, 40)) / 2),
    "repetition-weak-relay": ("repetition", {**ONE_RELAY, "channel.links.1-2.gain_db": -3},
                              bits(60) / 2),
    "repetition-complete": ("repetition", {
        "network.roles": {"1": "source", "2": "source", "3": "destination", "4": "relay"},
        "network.options": {"helpers": 0, "forwarding": "complete"},
        "channel.links.2-4": CUT}, bits(50) / 2),
    "alamouti-decode": ("alamouti", {"network.options.forwarding": "decode"}, bits(100) / 2),
    # Phase II has two thirds of the energy, less what the relay spends on noise.
    "alamouti-amplify": ("alamouti", {},
                         bits(100 / 3 + (200 / 3 - 100 / 1003) / (1 + 100 / 1003)) / 2),
    # Alone, the source sends each layer through G, with the energy 1 or sqrt(2). The
    # eigenvalues of G G^H / 2 are 1/2 and 3/2.
    "cyclotomic-cut": ("cyclotomic", {
        "network.roles": ONE_RELAY["network.roles"], "network.options.forwarding": "decode",
        "channel.links.1-2": CUT},
        sum(bits(200 / 3 * value * 2 * weight / (1 + 2 ** 0.5))
            for weight in (1, 2 ** 0.5) for value in (0.5, 1.5)) / 4),
    "selection": ("selection", {"network.roles": ONE_RELAY["network.roles"],
                                "channel.links.2-3.gain_db": 5}, bits(50 + 50 * 10 ** 0.5) / 2),
    "incremental": ("incremental", {"network.roles": ONE_RELAY["network.roles"],
                                    "channel.links.2-3.gain_db": -10}, bits(50 + 50) / 2),
    "dcc": ("dcc", {**TWO_SOURCES, "channel.links.1-2.gain_db": 20}, bits(50)),
    "dcc-one-cut": ("dcc", {**TWO_SOURCES, "channel.links.2-3": CUT}, bits(50) / 2),
    # The two coding vectors are orthogonal.
    "dcfc": ("dcfc", TWO_SOURCES, bits(100) / 2),
    "dcfc-outer-code": ("dcfc", {**TWO_SOURCES, "network.options.outer_code": True}, bits(50) / 2),
    "dcfc-walsh": ("dcfc", {
        "network.roles": {**dict.fromkeys("1234", "source"), "5": "destination"},
        "network.options": {"group_size": 2, "spreading": "walsh", "chips": 4}}, bits(100) / 4),
    # Node 2 is heard only through node 1, in a mix that has half of its energy from each.
    "dcfc-one-cut": ("dcfc", {**TWO_SOURCES, "channel.links.2-3": CUT}, bits(25) / 2),
}


@pytest.mark.parametrize("case", STILL)
def test_still_links_support_exactly_the_rate_of_their_mutual_information(case):
    scenario, sets, rate = STILL[case]
    sets = {**sets, "channel.fading": "none", "channel.inter_node_gain_db": 10}
    outages = [float(sweep(scenario, sets, "--snr", 20, "--max-bits", 1000, "--outage",
                           rate * share)[0]["outage"]) for share in (0.999, 1.001)]
    assert outages == [0, 1]


@pytest.mark.statistical
@pytest.mark.parametrize("scenario, sets, diversity", [
    ("cyclotomic", {"network.roles": ONE_RELAY["network.roles"]}, 2), ("dcfc", TWO_SOURCES, 2),
    ("dcc", TWO_SOURCES, 2)])
def test_outage_falls_with_the_diversity_order(scenario, sets, diversity):
    low, high = sweep(scenario, {**sets, "network.packet_symbols": 8}, "--outage", 1, "--rare",
                      "--snr", "30,40", "--error-rounds", 2000)
    assert math.log10(float(low["outage"]) / float(high["outage"])) == pytest.approx(diversity, 0.1)


@pytest.mark.statistical
def test_importance_sampling_finds_the_outage_that_another_group_causes():
    sets = {"network.roles": {**dict.fromkeys("1234", "source"), "5": "destination"},
            "network.options.group_size": 2, "network.packet_symbols": 1,
            "channel.inter_node_gain_db": 60}
    [row] = sweep("incremental", sets, "--outage", 1, "--snr", 50, "--rare", "--max-bits", 4e5)
    # With x and y the SNRs over the threshold: a rival takes the one slot (y < x < 1, 3 times),
    # or else the partner's copy is not enough (x < y and x + y < 1).
    fails = below(2 ** 1.25 - 1, 0.8e5)
    assert float(row["outage"]) == pytest.approx((3 / 2 + 1 / 4) * fails ** 2, rel=0.2)


@pytest.mark.parametrize("scenario, sets, words", [
    ("dstnc", {}, "dstnc gives no mutual information"),
    (DIRECT, {}, "set network.options.detection=coherent"),
    ("dcfc", {"network.options.spreading": "pn"}, "with these options"),
    ("dcfc", {"channel.taps": "epa"}, "has multipath"),
    ("dcfc", {"channel.fading": "jakes", "channel.doppler_hz": 5}, "has jakes fading")])
def test_outage_is_refused_where_it_is_not_defined(scenario, sets, words):
    done = run(scenario, sets, "--outage", 1, status=2)
    assert "--outage" in done.stderr and words in done.stderr and done.stdout == ""


def test_outage_changes_no_other_column_and_does_not_depend_on_the_threads():
    [plain] = sweep("dcfc", {}, "--snr", 8)
    [row] = sweep("dcfc", {}, "--snr", 8, "--outage", 1)
    assert plain["outage"] == "" and 0 < float(row["outage"]) < 1
    assert {key for key in row if row[key] != plain[key]} == \
        {"outage", "outage_low", "outage_high", "outage_rate"}
    done = harness.cocast("sweep", "dcfc", "--snr", 8, "--outage", 1, "--threads", 3)
    assert list(csv.DictReader(io.StringIO(done.stdout))) == [row]


def test_eb_n0_sets_each_series_snr_by_its_modulation():
    rows = sweep(DIRECT, COHERENT, "--ebn0", "4:8:4", "--vary", "network.modulation=bpsk,16qam")
    assert [float(row["ebn0_db"]) for row in rows] == [4, 8, 4, 8]
    assert [float(row["snr_db"]) for row in rows] == pytest.approx([4, 8, 10.0206, 14.0206], 1e-5)
    assert "--snr" in run(DIRECT, {}, "--ebn0", 4, "--snr", 4, status=2).stderr
    assert "--ebn0: cannot read" in run(DIRECT, {}, "--ebn0", "4:8", status=2).stderr


@pytest.mark.statistical
@pytest.mark.parametrize("options", [[], ["--rare"]])
def test_each_source_gets_a_row_of_its_own(options):
    sets = {**TWO_SOURCES, **COHERENT, "channel.links.2-3.gain_db": 10}
    rows = sweep(DIRECT, sets, "--snr", 8, "--per-source", "--outage", 1, "--error-rounds", 5000,
                 *options)
    assert [row["source"] for row in rows] == ["1", "2"]
    for row, snr in zip(rows, (10 ** 0.8, 10 ** 1.8)):
        assert row["packets"] == row["rounds"]
        assert float(row["ber"]) == pytest.approx((1 - math.sqrt(snr / (1 + snr))) / 2, rel=0.07)
        assert float(row["outage"]) == pytest.approx(direct_outage(1)(snr), rel=0.07)
    [whole] = sweep(DIRECT, sets, "--snr", 8)
    assert whole["source"] == ""
    assert float(whole["rate_bps"]) == pytest.approx(sum(float(row["rate_bps"]) for row in rows))


def test_a_checkpoint_is_for_one_outage_rate(tmp_path):
    options = ["--snr", 8, "--checkpoint", tmp_path / "saved"]
    first = run("dcfc", {}, *options, "--outage", 1).stdout
    assert run("dcfc", {}, *options, "--outage", 1).stdout == first
    for other in (["--outage", 2], []):
        assert "another --outage" in run("dcfc", {}, *options, *other, status=2).stderr


@pytest.mark.statistical
def test_the_rate_and_goodput_are_those_that_the_radios_deliver(bed):
    [row] = sweep("dstnc", {}, "--snr", 15, "--error-rounds", 3000)
    network, seconds = bed("dstnc", {"channel.snr_db": 15}), 8
    network.run_till_counting()
    before = network[4].get("counters")["total"]
    network.run_for(seconds)
    total = {key: network[4].get("counters")["total"][key] - before[key]
             for key in ("bits", "packets", "packet_errors")}
    assert float(row["rate_bps"]) == pytest.approx(total["bits"] / seconds, rel=0.015)
    delivered = total["bits"] * (1 - total["packet_errors"] / total["packets"])
    assert float(row["goodput_bps"]) == pytest.approx(delivered / seconds, rel=0.03)


def test_a_measured_campaign_has_the_sweeps_rate(bed):
    network = bed(DIRECT)
    measure(network, request([10]))
    text = network.destination.request("GET", "campaigns/1/csv").text
    [row] = csv.DictReader(io.StringIO(text))
    assert row["rate_bps"] == sweep(DIRECT, {})[0]["rate_bps"] and row["outage"] == ""
    assert float(row["goodput_bps"]) == pytest.approx(
        float(row["rate_bps"]) * (1 - int(row["packet_errors"]) / 100))


@pytest.mark.parametrize("sets, options, words", [
    ({}, ["--snr", 60, "--max-bits", 1000], "no errors in 1024 bits"),
    ({"channel.hold_rounds": 1000}, ["--snr", 0, "--max-bits", 1e5], "only 1 independent fade"),
    ({}, ["--snr", 20, "--error-rounds", 1], "--error-rounds"),
    (COHERENT, ["--snr", 5, "--outage", 1e-9, "--max-bits", 1e5], "no outage in")])
def test_a_point_whose_interval_says_nothing_gets_a_warning(sets, options, words):
    assert words in run(DIRECT, sets, *options).stderr


def test_the_grid_detector_warns_of_carrier_offsets():
    def warning(detector, offset):
        return run("s-ddd", {"network.options.detector": detector,
                             "channel.residual_offset_per_symbol": offset}, "--snr", 5).stderr

    assert "one carrier" in warning("grid", 0.1)
    assert warning("grid", 0) == warning("predictor", 0.1) == ""
