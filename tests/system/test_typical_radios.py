"""Each scheme with each driver's typical impairments, against its sweep. -s shows the losses."""
import functools

import pytest

import live
from test_live_schemes import fitted_to_the_air

MOST_LOSS_DB = 1
# A case for each scheme, and the rounds that give its loss to about 0.2 dB.
TAKING_TURNS = {"direct-coherent": 12000, "dstnc-3": 1500, "dstfnc-short": 1000,
                "repetition-3": 1500, "dcc-3": 1500, "dcfc-3": 1500, "tdm-ddd-2-hybrid": 4000}
AT_ONCE = {"alamouti": 4000, "cyclotomic-2": 2000, "s-ddd-2-grid": 4000, "dqsfc-2": 600,
           "dcfc-pn-8": 300}
ROUNDS = {**TAKING_TURNS, **AT_ONCE}
# The senders' driver, the destination's, and what they can run.
NETWORKS = [("uhd", "uhd", ROUNDS), ("lime", "lime", ROUNDS), ("bladerf", "bladerf", ROUNDS),
            ("plutosdr", "plutosdr", TAKING_TURNS), ("uhd", "rtlsdr", TAKING_TURNS),
            ("hackrf", "hackrf", ["direct-coherent"])]


@functools.cache
def sweep_curve(case, snr_db):
    return live.sweep_curve(case, snr_db, fitted_to_the_air(case)[0])


def loss_db(case, sender, destination):
    sets, roles = fitted_to_the_air(case)
    radios = {node: {"driver": destination if role == "destination" else sender, "typical": True}
              for node, role in roles.items()}
    snr_db = round(live.snr_at(live.reference_curve(case), 1e-2))
    counters = live.count(case, snr_db, ROUNDS[case], {**sets, "air.radios": radios})
    print(f"\n{case}, {sender} to {destination}: ", end="")
    return live.loss_db(sweep_curve(case, snr_db), snr_db, counters)


@pytest.mark.long
@pytest.mark.parametrize("case, sender, destination", [
    (case, sender, destination) for sender, destination, cases in NETWORKS for case in cases])
def test_typical_impairments_cost_under_a_decibel(case, sender, destination):
    assert abs(loss_db(case, sender, destination)) < MOST_LOSS_DB
