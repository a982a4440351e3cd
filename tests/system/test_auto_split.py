"""`power_split: "auto"`, in the sweep and between daemons."""
import csv
import io

import pytest

from harness import ROOT, cocast, set_options, wait_until

AUTO = {"network.power_split": "auto"}
WEAK_LINKS = {"channel.inter_node_gain_db": 0}
PAIR = ROOT / "tests/reference/dstnc-2.json"


def sweep(scenario, snr_db, sets, *options):
    done = cocast("sweep", scenario, "--snr", snr_db, "--rare", "--threads", 1, *set_options(sets),
                  *options)
    return list(csv.DictReader(io.StringIO(done.stdout)))


@pytest.mark.statistical
def test_auto_gains_a_decibel_for_four_sources_on_weak_links():
    four = ROOT / "tests/reference/dstnc-4.json"
    [auto] = sweep(four, 18, {**WEAK_LINKS, **AUTO}, "--error-rounds", 4000)
    [fixed] = sweep(four, 19, WEAK_LINKS, "--error-rounds", 4000)
    assert float(auto["ber_high"]) < float(fixed["ber_low"])
    assert float(auto["power_split"]) == pytest.approx(1 / (1 + 1.5), abs=0.1)


@pytest.mark.statistical
@pytest.mark.parametrize("scheme, snr_db, splits", [
    pytest.param("dcc", 12, "0.4,0.55,0.7,0.85", marks=pytest.mark.long),
    ("cyclotomic", 20, "0.15,0.25,0.35,0.45"),
])
def test_auto_is_as_good_as_the_best_of_a_grid(scheme, snr_db, splits):
    auto, *grid = sweep(scheme, snr_db, {}, "--error-rounds", 2000, "--vary",
                        f"network.power_split=auto,{splits}")
    assert float(auto["ber_low"]) < min(float(row["ber_high"]) for row in grid)


def test_daemons_choose_the_split_once_they_have_measured_their_links(bed):
    network = bed(PAIR, {**WEAK_LINKS, **AUTO})
    first = network[1].status()
    assert first["resolved"]["power_split"] == 0.1 and "provisional" in first["warnings"][0]

    network.run_till(lambda: network[3].counters()["rounds"] > 200
                     or network[3].status()["generation"] > 1)
    wait_until(lambda: all(network[node].status()["generation"] == 2 for node in (1, 2, 3)))
    chosen = network[1].status()["resolved"]["power_split"]
    assert 0.2 < chosen < 0.5
    network[2].restart()
    for node in 1, 2, 3:
        status = network[node].status()
        assert status["resolved"]["power_split"] == chosen and "provisional" not in str(status)
        assert network[node].get("network")["power_split"] == "auto"


@pytest.mark.statistical
def test_a_counted_run_takes_the_sweeps_choice(count):
    sets = {**WEAK_LINKS, **AUTO, "channel.snr_db": 15}
    [expected] = sweep(PAIR, 15, sets, "--error-rounds", 4000)
    counters = count(PAIR, 2000, sets)
    assert counters["generation"] == 1
    assert counters["total"]["ber"] == pytest.approx(float(expected["ber"]), rel=0.25)
