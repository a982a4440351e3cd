"""Echoes that never change, as in a room where nothing moves. Run with -s to see the figures."""
import os
import subprocess

import pytest

import harness
import live

EQUAL_PATHS = [("dqsfc", {}), ("dstfnc", {"channel.taps": "two-ray-long"})]
STATIC = {"channel.fading": "none"}
FROZEN = {"channel.hold_rounds": 100000, "channel.snr_db": 30}


@pytest.mark.parametrize("scenario, sets", EQUAL_PATHS)
def test_equal_static_paths_lock_and_count_no_error(count, scenario, sets):
    counters = count(scenario, 60, {**sets, **STATIC, "channel.snr_db": 30})
    assert (counters["rounds"], counters["total"]["bit_errors"]) == (60, 0)


@pytest.mark.long
@pytest.mark.parametrize("scenario, sets", EQUAL_PATHS)
def test_equal_static_paths_count_like_their_sweep(count, scenario, sets):
    sets = {**sets, **STATIC}
    counters = count(scenario, 1000, {**sets, "channel.snr_db": 15})
    sweep = harness.cocast("sweep", scenario, "--snr", "14:16:1", *harness.set_options(sets))
    assert abs(live.loss_db(live.points_of(sweep.stdout), 15, counters)) < 0.5


@pytest.mark.long
def test_100_frozen_channels_on_real_daemons(count):
    """Every round from the first counts, so a node that locked late would give errors."""
    bers = {seed: count("dqsfc", 20, FROZEN, seed)["total"]["ber"] for seed in range(1, 101)}
    print(f"\nseeds with errors: { {seed: ber for seed, ber in bers.items() if ber} }")
    assert max(bers.values()) < 5e-3


@pytest.mark.long
def test_100_frozen_channels_of_each_profile_on_whole_stations():
    subprocess.run(["make", "-s", "-C", harness.BUILD, "tests/unit/test_static_echoes"], check=True)
    subprocess.run([harness.BUILD / "tests/unit/test_static_echoes"], check=True,
                   env={**os.environ, "COCAST_SEEDS": "100"})


def test_an_amplifying_relay_keeps_to_its_power_where_static_taps_add_up(cocast):
    """Two equal taps with no delay between them are one tap with twice the power."""
    def ber(snr_db, taps):
        done = cocast("sweep", "dqsfc", "--snr", snr_db, "--set=channel.fading=none",
                      f"--set=channel.taps={taps}", "--error-rounds", 100, "--threads", 1)
        return float(done.stdout.splitlines()[1].split(",")[3])
    assert ber(7, '[{"delay_s": 0}, {"delay_s": 0}]') == pytest.approx(ber(10.0103, "flat"),
                                                                       rel=0.05)
