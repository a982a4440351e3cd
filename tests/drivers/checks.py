"""The networks that the tests on real modules share, and what is asked of a count."""
import pytest

MIX = ["b200", "lime", "bladerf", "rtlsdr"]
# Every radio that can cooperate, with a destination that can also take any symbol rate.
TIMED_MIX = ["b200", "lime", "bladerf", "n210"]

NETWORKS = {
    "b200": ("dstnc", ["b200"] * 4),
    "n210": ("dstnc", ["n210"] * 4),
    "lime": ("dstnc", ["lime"] * 4),
    "bladerf": ("dstnc", ["bladerf"] * 4),
    # The bursts of a sole source follow one another closely.
    "bladerf-direct": ("direct", ["bladerf"] * 2),
    "mix": ("dstnc", MIX),
    "hackrf-source": ("direct", ["hackrf", "lime"]),
    "hackrf-destination": ("direct", ["lime", "hackrf"]),
}

# In a short count, one stall of the host is already a few percent.
SHORT_S, SHORT_MOST_SPOILT = 2, 0.05


def check_count(network, seconds=SHORT_S, most_spoilt=SHORT_MOST_SPOILT, most_ber=0):
    """The network counts all that while, without a fault, and few rounds are spoilt."""
    count = network.count(seconds, most_spoilt, most_ber)
    story = f"{count}\n{network.describe()}"
    assert not count.faults(), story
    # No rounds are scheduled in the quiet frames, which with their edges take 4.4% of the time.
    assert count.counters["elapsed_s"] > 0.95 * seconds - 0.9, story
    assert count.spoilt < most_spoilt, story
    assert count.ber <= most_ber, story
    return count


def check_snr(count, snr_db):
    """Within the radios' gain steps, and the share of the energy that a slot gets."""
    assert count.snr_db
    assert count.snr_db == pytest.approx(dict.fromkeys(count.snr_db, snr_db), abs=2), count
