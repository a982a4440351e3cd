"""Error rates of real daemons on free-running radios, against independent figures."""
import math

import pytest

import live

CASES = ["dstnc-3", "dstnc-2-qpsk", "dstnc-4", "dstnc-3-survivor"]
QUICK = [("dstnc-3", 15), ("dstnc-2-qpsk", 10)]
NO_FADING = {"channel.fading": "none"}
LONG = pytest.mark.long


def assert_matches_reference(case, snr_db, rounds):
    counters = live.count(case, snr_db, rounds)
    assert counters["radio"]["rounds_unlocked"] == 0
    assert -0.5 < live.loss_db(live.reference_curve(case), snr_db, counters) < 0.5


@pytest.mark.statistical
@pytest.mark.parametrize("case, snr_db", [
    pytest.param(case, snr_db, marks=() if (case, snr_db) in QUICK else LONG)
    for case in CASES for snr_db in (10, 15)])
def test_the_air_is_within_half_a_db_of_the_reference(case, snr_db):
    assert_matches_reference(case, snr_db, 20000)


@LONG
@pytest.mark.parametrize("case", CASES)
def test_the_air_is_within_half_a_db_of_the_reference_at_20_db(case):
    assert_matches_reference(case, 20, 200000)


@pytest.mark.statistical
def test_jakes_fading_is_tracked():
    """The reference sends no CRC, and a longer packet meets more fades. 96 + 32 is its 128."""
    counters = live.count("dstnc-3-jakes", 15, 6000, {"network.packet_symbols": 96})
    assert counters["radio"]["rounds_unlocked"] == 0
    assert -0.2 < live.loss_db(live.reference_curve("dstnc-3-jakes"), 15, counters) < 0.5


def test_a_seed_gives_the_same_counters_and_another_seed_does_not():
    first, again, other = (live.count("dstnc-3", 10, 500, seed=seed) for seed in (5, 5, 6))
    assert first == again
    assert first["total"]["bit_errors"] != other["total"]["bit_errors"]


@pytest.mark.statistical
@pytest.mark.parametrize("snr_db", range(4, 10))
def test_direct_without_fading_follows_the_closed_form(snr_db):
    def theory(snr_db):
        return math.exp(-10 ** (snr_db / 10)) / 2

    total = live.count("direct-differential", snr_db, 20000, NO_FADING)["total"]
    # Differential errors come in pairs, which at most doubles the variance of their count.
    standard_error = math.sqrt(2 * theory(snr_db) / total["bits"])
    print(f"{snr_db} dB: BER {total['ber']:.3e}, "
          f"loss {snr_db - 10 * math.log10(-math.log(2 * total['ber'])):.3f} dB, "
          f"{(total['ber'] - theory(snr_db)) / standard_error:+.1f} standard errors")
    assert theory(snr_db) - 3 * standard_error < total["ber"] < theory(snr_db - 0.5)


@pytest.mark.parametrize("rounds", [5000, pytest.param(100000, marks=LONG)])
def test_a_strong_still_channel_gives_no_error(rounds):
    assert live.count("dstnc-3", 30, rounds, NO_FADING)["total"]["bit_errors"] == 0


@pytest.mark.parametrize("snr_db, fading", [(0, {}), (5, {"hold_rounds": 8}),
                                            (5, {"fading": "jakes", "doppler_per_symbol": 3e-5})])
def test_no_fade_is_excused_as_a_fault(snr_db, fading):
    sets = {f"channel.{key}": value for key, value in fading.items()}
    assert live.count("direct-differential", snr_db, 30000, sets)["total"]["spoilt_bits"] == 0


def test_radios_25_ppm_out_acquire_and_lose_nothing():
    sets = {"channel.carrier_offset_ppm": 25, "channel.clock_offset_ppm": 25}
    counters = live.count("dstnc-3", 10, 3000, sets, seed=3)
    assert abs(live.loss_db(live.reference_curve("dstnc-3"), 10, counters)) < 0.5
