"""Each scheme on the air against its own sweep. Run with -s to see the losses."""
import json

import pytest

import harness
import live

LONG = pytest.mark.long
TAKING_TURNS = ["direct-coherent", "dstfnc-short", "dstfnc-rooftop", "dstfnc-long-greedy",
                "repetition-3", "dcc-3", "dcc-5", "dcfc-3", "dcfc-5", "dcfc-2-with-relay",
                "dcfc-3-outer-code", "tdm-ddd-2-hybrid", "tdm-ddd-3-adaptive"]
AT_ONCE = ["alamouti", "cyclotomic-1", "cyclotomic-2", "dqsfc-2", "dqsfc-4", "s-ddd-2-grid",
           "dcfc-walsh-4", "dcfc-pn-8"]
MOST_LOSS_DB = 0.5  # as the README claims
ROUNDS = {1e-2: 4000, 1e-3: 12000}
# With fewer sources or less diversity, a loss takes more rounds to show.
ROUND_FACTORS = {"direct-coherent": 20, "alamouti": 4, "cyclotomic-1": 4, "cyclotomic-2": 2,
                 "tdm-ddd-2-hybrid": 4, "tdm-ddd-3-adaptive": 2, "s-ddd-2-grid": 4,
                 "dqsfc-4": 0.25, "dqsfc-2": 0.5, "dcfc-walsh-4": 0.25, "dcfc-pn-8": 0.25}
# The reference's relays that never err would clip the air's converters.
HIGHEST_INTER_NODE_GAIN_DB = 25
PERFECT_OSCILLATORS = {"channel.carrier_offset_ppm": 0, "channel.clock_offset_ppm": 0}
TWO_CLUSTERS = {**{str(node): "source" for node in range(1, 7)}, "7": "destination"}


def fitted_to_the_air(case):
    """The changes to a reference scenario that the sweep and the air both get, and its roles."""
    scenario = json.loads((live.REFERENCE / f"{case}.json").read_text())
    gain_db = scenario["channel"].get("inter_node_gain_db", 0)
    sets = {"channel.inter_node_gain_db": min(gain_db, HIGHEST_INTER_NODE_GAIN_DB)}
    if "spreading" in scenario["network"].get("options", {}):
        sets["network.roles"] = TWO_CLUSTERS
    return sets, sets.get("network.roles", scenario["network"]["roles"])


def on_uhd(case):
    return {"air.radios": dict.fromkeys(fitted_to_the_air(case)[1], "uhd")}


def check_loss(case, ber, air_sets=None, rounds=None):
    """Near `ber`, the air needs under MOST_LOSS_DB more than the sweep, and does not beat it."""
    sets = fitted_to_the_air(case)[0]
    snr_db = round(live.snr_at(live.reference_curve(case), ber))
    rounds = rounds or round(ROUNDS[ber] * ROUND_FACTORS.get(case, 1))
    counters = live.count(case, snr_db, rounds, {**sets, **(air_sets or {})})
    curve = live.sweep_curve(case, snr_db, sets)
    print(f"\n{case} ", end="")
    assert live.loss_db(curve, snr_db, counters) < MOST_LOSS_DB
    assert live.snr_at(curve, counters["total"]["ber_high"]) < snr_db + 0.3
    return counters


@pytest.mark.parametrize("case", ["dstfnc-long-greedy", "repetition-3", "dcc-3", "dcfc-3"])
def test_each_scheme_that_takes_turns_works_on_the_air(case):
    check_loss(case, 1e-2, rounds=1500)


@pytest.mark.statistical
@pytest.mark.parametrize("case, rounds", [("alamouti", 4000), ("cyclotomic-2", 2000),
                                          ("s-ddd-2-grid", 4000), ("dqsfc-2", 600),
                                          ("dcfc-pn-8", 300)])
def test_each_scheme_that_sends_at_once_works_on_uhd_radios(case, rounds):
    check_loss(case, 1e-2, on_uhd(case), rounds)


@LONG
@pytest.mark.parametrize("ber", ROUNDS)
@pytest.mark.parametrize("case", TAKING_TURNS)
def test_taking_turns_on_free_running_radios(case, ber):
    check_loss(case, ber)


@LONG
@pytest.mark.parametrize("ber", ROUNDS)
@pytest.mark.parametrize("case", AT_ONCE)
def test_sending_at_once_with_perfect_oscillators(case, ber):
    check_loss(case, ber, PERFECT_OSCILLATORS)


@LONG
@pytest.mark.parametrize("ber", ROUNDS)
@pytest.mark.parametrize("case", AT_ONCE)
def test_sending_at_once_on_free_running_uhd_radios(case, ber):
    check_loss(case, ber, on_uhd(case))


def offsets_left_on(ppms):
    return {"network.correct_carrier": False,
            "air.radios": {str(node): {"oscillator_ppm": ppm} for node, ppm in enumerate(ppms, 1)}}


# At 915 MHz and 250 ksym/s.
PPM_FOR_A_TENTH_OF_A_CYCLE = 0.1 * 250e3 / 915e6 * 1e6


@pytest.mark.statistical
@pytest.mark.parametrize("ber", [1e-2, pytest.param(1e-3, marks=LONG)])
def test_tdm_ddd_survives_a_tenth_of_a_cycle_a_symbol_on_every_link(ber):
    ppm = PPM_FOR_A_TENTH_OF_A_CYCLE
    counters = check_loss("tdm-ddd-2-hybrid", ber, offsets_left_on([0, ppm, -ppm, 0]),
                          rounds=8000 if ber == 1e-2 else None)
    for link in ("2-4", "3-4"):
        assert abs(counters["links"][link]["carrier_offset_hz"]) == pytest.approx(25e3, rel=0.01)


def test_single_differential_detection_fails_with_that_offset_left_on():
    """QPSK's decisions are 45 degrees wide, and the offset takes 36 of them."""
    sets = {"network.modulation": "qpsk", "channel.fading": "none",
            **offsets_left_on([PPM_FOR_A_TENTH_OF_A_CYCLE, 0])}
    left_on = live.count("direct-differential", 15, 500, sets)
    sets["network.correct_carrier"] = True
    corrected = live.count("direct-differential", 15, 500, sets)
    assert left_on["total"]["ber"] > 0.05
    assert corrected["total"]["ber"] < 1e-4


@LONG
@pytest.mark.parametrize("detector", ["predictor", "paper"])
@pytest.mark.parametrize("offset", [0, 0.01])
def test_s_ddd_follows_its_sweep_at_the_same_offsets(detector, offset):
    """The sweep draws each link's offset from +-offset, so relays are 2/3 of that apart on average.
    The air's are held that far apart."""
    ppm = PPM_FOR_A_TENTH_OF_A_CYCLE * 10 * offset / 3
    sets = {"network.options.detector": detector, "channel.residual_offset_per_symbol": offset}
    air_sets = offsets_left_on([0, ppm, -ppm, 0]) if offset else {}
    air = live.count("s-ddd-2-predictor", 25, 20000, {**sets, **air_sets})["total"]["ber"]
    sweep = dict(live.sweep_curve("s-ddd-2-predictor", 25, sets))[25]
    print(f"\ns-ddd {detector}, offset {offset}: air {air:.2e}, sweep {sweep:.2e}")
    assert 0.5 < air / sweep < 2


def patches_through_every_scheme():
    """For a lab of three nodes and then the destination."""
    for scheme in json.loads(harness.cocast("scenarios", "--schemes").stdout)["schemes"]:
        relays = min(2, scheme["relays"]["max"]) if scheme["sources"]["max"] == 1 else 0
        relays = max(relays, scheme["relays"]["min"])
        if scheme["sources"]["min"] + relays > 3:
            continue
        sources = min(3 - relays, scheme["sources"]["max"])
        roles = ["source"] * sources + ["relay"] * relays + ["idle"] * (3 - sources - relays)
        yield {"scheme": scheme["name"],
               "roles": {str(node): role for node, role in enumerate(roles, 1)}}


def test_one_running_lab_is_patched_through_every_scheme(lab):
    network = lab("dstnc", {"channel.snr_db": 25})
    network.run_till_counting()
    for turn, patch in enumerate(patches_through_every_scheme()):
        network[1 + turn % 4].patch("network", patch)
        network.run_till_counting(limit_s=1)
        network.run_for(0.5)
        assert network.destination.counters()["total"]["ber"] < 0.02, patch


@LONG
@pytest.mark.parametrize("subcarriers, oscillators, least_db, most_db", [
    (512, {}, -0.5, 0.5), (1024, {}, -0.5, 1), (2048, {}, 1, 3),
    (2048, PERFECT_OSCILLATORS, -0.5, 1)])
def test_wander_is_what_close_subcarriers_lose_to(subcarriers, oscillators, least_db, most_db):
    sets = {"network.symbol_rate_hz": 250e3, "network.options.subcarriers": subcarriers,
            "network.packet_symbols": 2 * subcarriers}
    counters = live.count("dqsfc-2", 14, 409600 // subcarriers, {**sets, **oscillators})
    assert least_db < live.loss_db(live.sweep_curve("dqsfc-2", 14, sets), 14, counters) < most_db
