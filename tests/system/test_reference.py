"""The sweep against an independent model's figures, in tests/reference/."""
import csv
import io
import json
import math

import pytest

import harness

REFERENCE = harness.ROOT / "tests/reference"
CASES = sorted(path.stem for path in REFERENCE.glob("*.json"))
TOLERANCE_DB = 0.5
FLAT_TOLERANCE = 0.2
# Fewer where a round is costly and the curve is steep.
ERROR_ROUNDS = {"dcfc-pn-8": 400, "dcfc-3-outer-code": 800}


def curve(case):
    with open(REFERENCE / f"{case}.csv") as file:
        return [(float(row["snr_db"]), float(row["ber"])) for row in csv.DictReader(file)]


def ber_at(points, snr_db):
    """Straight lines between the points on a log scale, continued past the ends."""
    pairs = list(zip(points, points[1:]))
    (x0, y0), (x1, y1) = next((pair for pair in pairs if snr_db <= pair[1][0]), pairs[-1])
    return y0 * (y1 / y0) ** ((snr_db - x0) / (x1 - x0))


def band(points, snr_db):
    """The BERs that match. A curve is flat where the tolerance in dB is worth under 5%."""
    low, high = ber_at(points, snr_db + TOLERANCE_DB), ber_at(points, snr_db - TOLERANCE_DB)
    if math.sqrt(high / low) < 1.05:
        ber = ber_at(points, snr_db)
        return ber * (1 - FLAT_TOLERANCE), ber * (1 + FLAT_TOLERANCE)
    return low, high


def has_flat_block_fading(case):
    channel = json.loads((REFERENCE / f"{case}.json").read_text())["channel"]
    return channel["fading"] == "block" and "taps" not in channel


def assert_matches(case, snrs_db, *options):
    done = harness.cocast("sweep", REFERENCE / f"{case}.json", "--snr", ",".join(map(str, snrs_db)),
                          "--max-bits", 1e13, *options)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert len(rows) == len(snrs_db) > 0
    for row in rows:
        low, high = band(curve(case), float(row["snr_db"]))
        assert low <= float(row["ber"]) <= high, f"at {row['snr_db']} dB"


@pytest.mark.statistical
@pytest.mark.parametrize("case", CASES)
def test_the_sweep_matches_the_second_point(case):
    assert_matches(case, [curve(case)[1][0]], "--error-rounds", ERROR_ROUNDS.get(case, 2500))


@pytest.mark.parametrize("case", ["direct-coherent", "dstnc-3", "dcfc-3", "tdm-ddd-3-adaptive",
                                  "alamouti"])
def test_importance_sampling_matches_the_lowest_point(case):
    assert_matches(case, [curve(case)[-1][0]], "--rare", "--error-rounds", 600)


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_the_sweep_matches_every_point_above_one_in_a_million(case):
    for snr_db, ber in curve(case):
        if ber > 1e-6:
            assert_matches(case, [snr_db], "--error-rounds", 2500 if ber > 1e-4 else 600)


@pytest.mark.long
@pytest.mark.parametrize("case", filter(has_flat_block_fading, CASES))
def test_importance_sampling_matches_every_point(case):
    assert_matches(case, [snr for snr, _ in curve(case)], "--rare", "--error-rounds", 1000)
