"""The fixture for tests on the real driver modules. The classes behind it are in rig.py."""
import pytest

from rig import Rig


@pytest.fixture
def rig(scratch, networks):
    """rig("dstnc", ["b200", "lime", "bladerf", "rtlsdr"], sets) gives a network that counts.

    With start=False the radios are only probed, so that the test can edit `config` and `env`.
    """
    def make(scenario, radios, sets=None, start=True):
        network = Rig(scratch(), scenario, radios, sets)
        networks.append(network)
        network.probe()
        if start:
            network.start()
        return network
    return make
