"""GET /signal, against what the air was told to do."""
import cmath
import math
import statistics

import pytest

from harness import wait_until

SNR_DB = 20
PAIR = {"network": {"scheme": "direct", "roles": {"1": "source", "2": "destination"}},
        "channel": {"snr_db": SNR_DB, "fading": "none"}}


def decibels(power):
    return 10 * math.log10(power)


def test_spectrum_levels_and_symbols_agree_with_the_link(bed):
    network = bed(PAIR)
    network.run_till_counting()
    network.run_for(0.5)
    assert network[2].get("signal")["spectrum"] is None, "no samples come while time stands"
    network.air.run_freely()
    signal = wait_until(lambda: (look := network[2].get("signal"))["spectrum"] and look)

    spectrum = signal["spectrum"]
    density = {spectrum["first_hz"] + k * spectrum["step_hz"] - 915e6: 10 ** (db / 10)
               for k, db in enumerate(spectrum["dbfs_per_hz"])}
    inside = {hz: power for hz, power in density.items() if abs(hz) < signal["bandwidth_hz"] / 2}
    floor = statistics.median(power for hz, power in density.items() if hz not in inside)
    assert decibels(floor * 250e3) == pytest.approx(signal["noise_dbfs"], abs=1)
    centre_hz = sum(hz * power for hz, power in inside.items()) / sum(inside.values())
    assert abs(centre_hz) < 15e3
    assert signal["noise_dbfs"] < signal["level_dbfs"] < signal["peak_dbfs"] < 0

    [slot] = signal["round"]["slots"]
    assert (slot["senders"], slot["listeners"]) == ([1], [2])
    assert 129 / 250e3 < slot["duration_s"] < signal["round"]["duration_s"]
    symbols = [complex(*symbol) for symbol in signal["heard"][0]["symbols"]]
    assert decibels(statistics.mean(abs(y) ** 2 for y in symbols)) == pytest.approx(SNR_DB, abs=1)
    turns = [cmath.phase(later / earlier) for earlier, later in zip(symbols, symbols[1:])]
    assert max(abs(math.sin(turn)) for turn in turns) < 0.5, "BPSK turns by 0 or 180 degrees"


@pytest.mark.parametrize("step_db", [3, -3])
def test_the_snr_stays_when_the_receivers_gain_changes(bed, step_db):
    network = bed(PAIR)
    network.run_for(3)
    network[2].patch("radio", {"rx_gain_db": network[2].get("radio")["rx_gain_db"] + step_db})
    network.run_for(0.3)
    network[2].post("counters/reset")
    network.run_for(0.5)
    assert network[2].counters()["links"]["1-2"]["rx_snr_db"] == pytest.approx(SNR_DB, abs=1)
