"""The papers' wide channels on emulated USRPs, for the tests and the benchmark."""
from collections import namedtuple

import harness

Case = namedtuple("Case", "scenario sample_rate_hz sets")

FREQUENCY_HZ = 2.44e9


def radios(count, driver="uhd", **settings):
    return {"air.radios": {str(node): {"driver": driver, **settings}
                           for node in range(1, count + 1)}}


ROOFTOP = Case(harness.ROOT / "tests/reference/dstfnc-rooftop.json", 30.72e6,
               {"network.frequency_hz": FREQUENCY_HZ, **radios(3)})
DDD = Case("tdm-ddd", 32e6,
           {"network.frequency_hz": FREQUENCY_HZ, "network.symbol_rate_hz": 16e6, **radios(4)})
CASES = {"dstfnc-rooftop": ROOFTOP, "tdm-ddd": DDD}
