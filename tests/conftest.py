"""Fixtures for every pytest suite. The classes behind them are in system/harness.py."""
import json
import shutil
import tempfile
from pathlib import Path

import pytest

import harness
import openapi
import release

harness.RESPONSE_CHECKS.append(openapi.check_response)


@pytest.fixture
def cocast():
    """cocast("sweep", "dstnc", "--snr", 10, status=0) gives the finished process."""
    return harness.cocast


@pytest.fixture
def scratch():
    """Makes folders whose paths are short enough for a socket."""
    folders = []

    def make():
        folders.append(Path(tempfile.mkdtemp(prefix="cocast-test-", dir="/tmp")))
        return folders[-1]

    yield make
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture
def networks(scratch):
    """Ends every process of the networks put in this list. pytest shows their logs on failure."""
    started = []
    yield started
    processes = [process for network in started for process in network.processes()]
    try:
        # Leaks and coverage show only in a process that ends in order.
        for process in processes if harness.INSTRUMENT else ():
            process.stop()
    finally:
        for process in processes:
            process.kill()
    logs = [f"--- {process.log_path.name}\n{process.log()}" for process in processes]
    print("".join(logs))
    assert not harness.SANITIZER_REPORT.search("".join(logs))


def clock_options(lockstep, seed):
    return ["--seed", seed, *(["--lockstep", "--until", 0] if lockstep else [])]


@pytest.fixture
def bed(scratch, networks):
    """bed("dstnc", {"channel.snr_db": 10}) starts an air and daemons, and puts the network.

    The scenario is a name, a path or a dict. Lockstep time stands at 0 until the test runs it.
    `config` is merged into each daemon's file. With start=False nothing is started.
    The nodes in `released` run the last release's daemon; mark such a test `long`.
    """
    def make(scenario="dstnc", sets=None, lockstep=True, seed=1, config=None, start=True,
             released=()):
        network = harness.Bed(scratch(), scenario, sets, clock_options(lockstep, seed), config)
        networks.append(network)
        for node in released:
            network[node].released = release.daemon()
        if start:
            network.start_air()
            network.start_nodes()
            network.put_network()
        return network
    return make


@pytest.fixture
def air(bed):
    """air("dstnc", sets) starts an air alone. Its time runs once every node has attached."""
    def make(scenario="dstnc", sets=None, lockstep=True, seed=1):
        network = bed(scenario, sets, lockstep, seed, start=False)
        network.start_air()
        if lockstep:
            network.air.run_freely()
        return network.air
    return make


@pytest.fixture
def lab(scratch, networks):
    """As `bed`, but run by `cocast lab`. Its `url` is the dashboard's."""
    def make(scenario="dstnc", sets=None, lockstep=True, seed=1, options=()):
        network = harness.Lab(scratch(), scenario, sets)
        networks.append(network)
        network.start(*clock_options(lockstep, seed), *options)
        return network
    return make


@pytest.fixture
def count(scratch):
    """count("dstnc", 2000, sets) runs a lockstep lab, and gives the destination's counters."""
    def run(scenario, rounds, sets=None, seed=1):
        done = harness.cocast("lab", harness.scenario_argument(scenario, scratch()), "--lockstep",
                              "--port", 0, "--rounds", rounds, "--seed", seed,
                              *harness.set_options(sets))
        return json.loads(done.stdout)
    return run
