"""For tests of the modem. Its loss is how far a lockstep lab's BER lies right of a curve."""
import csv
import io
import json
import math

import harness
from control import living, wait_for_agreement

REFERENCE = harness.ROOT / "tests/reference"


def start(network, node):
    """Starts a daemon of a network that has run, and returns once time may go on."""
    network[node].start()
    network[node].wait_for(lambda: network.air.truth()["nodes"][str(node)]["attached"], "its radio")
    if len(living(network)) == len(network.nodes):
        wait_for_agreement(network)


def points_of(text):
    return [(float(row["snr_db"]), float(row["ber"])) for row in csv.DictReader(io.StringIO(text))]


def reference_curve(case):
    return points_of((REFERENCE / f"{case}.csv").read_text())


def sweep_curve(case, snr_db, sets=None):
    """The sweep's BER from a little above `snr_db` to well below it."""
    snrs = ",".join(str(snr_db + step) for step in (-4, -2, 0, 1))
    return points_of(harness.cocast("sweep", REFERENCE / f"{case}.json", "--snr", snrs, "--threads",
                                    1, "--error-rounds", 3000, *harness.set_options(sets)).stdout)


def snr_at(points, ber):
    """Where a falling curve has this BER: straight lines on a log scale, continued at the ends."""
    pairs = list(zip(points, points[1:]))
    (x0, y0), (x1, y1) = next((pair for pair in pairs if ber >= pair[1][1]), pairs[-1])
    return x0 + (x1 - x0) * math.log(ber / y0) / math.log(y1 / y0)


def count(case, snr_db, rounds, sets=None, seed=1):
    """The destination's counters, after checking that every scheduled packet is among them."""
    path = REFERENCE / f"{case}.json"
    options = harness.set_options({"channel.snr_db": snr_db, **(sets or {})})
    done = harness.cocast("lab", path, "--lockstep", "--port", 0, "--rounds", rounds,
                          "--seed", seed, *options, timeout=3600)
    counters = json.loads(done.stdout)
    assert counters["total"]["packets"] == rounds * len(counters["sources"])
    return counters


def loss_db(points, snr_db, counters):
    loss = snr_db - snr_at(points, counters["total"]["ber"])
    print(f"{snr_db} dB: BER {counters['total']['ber']:.3e}, loss {loss:.2f} dB")
    return loss
