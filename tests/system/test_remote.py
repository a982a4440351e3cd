"""Every radio behind SoapyRemote's real client and server.

Both announce themselves on any network that they find, so the test runs itself again in a network
namespace that has only loopback. A server reads ahead of its client, which rules out lockstep; a
slow network with a long lead keeps a busy machine from mattering.
"""
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import harness

MODULES = sorted(Path("/usr/lib").glob("*/SoapySDR/modules0.8/libremoteSupport.so"))
ISOLATE = ["unshare", "--net", *([] if os.geteuid() == 0 else ["--map-root-user"]),
           "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
INSIDE = "COCAST_TEST_ISOLATED"


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def run_through_remote(network):
    assert len(subprocess.check_output(["ip", "-oneline", "link", "show", "up"]).splitlines()) == 1
    modules = network.folder / "modules"
    modules.mkdir()
    (modules / MODULES[0].name).symlink_to(MODULES[0])
    port = harness.free_port()
    server = harness.Process(network.folder / "server.log")
    # The server needs a bus. On the system's, Avahi would announce it outside the namespace.
    bus, bus_path = harness.Process(network.folder / "bus.log"), network.folder / "bus"
    network.start_air()
    private = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={bus_path}"}
    try:
        bus.spawn(["dbus-daemon", "--session", "--nofork", f"--address=unix:path={bus_path}"])
        bus.wait_for(bus_path.exists, "the bus")
        server.spawn(["SoapySDRServer", f"--bind=127.0.0.1:{port}"],
                     {**harness.STOCK_ENV, **private})
        server.wait_for(lambda: is_listening(port), "SoapySDRServer")
        for node in network.nodes.values():
            node.config["radio"]["device"] = (
                f"driver=remote,remote=tcp://127.0.0.1:{port},remote:timeout=5000000,"
                f"remote:driver=cocast,socket={network.air.socket},node={node.id}")
            # The daemons are not given the air's module, so they cannot go round the server.
            node.start(env={**private, "SOAPY_SDR_PLUGIN_PATH": str(modules)})
        devices = [node.get("radio")["device"] for node in network.nodes.values()]
        assert [(device["driver"], device["timed_transmit"]) for device in devices] == [
            ("b200", True), ("FX3", True), ("bladeRF", True), ("RTLSDR", False)]
        network.put_network()

        def clean_bits():
            total = network.destination.counters()["total"]
            return total["bits"] - total["spoilt_bits"] > 20000 and total
        total = network.destination.wait_for(clean_bits, "20,000 bits")
        print(total, [node.counters()["radio"] for node in network.nodes.values()])
        assert total["ber_excluding_faults"] < 0.01
        assert [node.stop() for node in network.nodes.values()] == [0] * 4
    finally:
        server.kill()
        bus.kill()
        print(server.log())


@pytest.mark.skipif(not (MODULES and all(map(shutil.which, ["SoapySDRServer", "dbus-daemon"]))),
                    reason="./bootstrap packages remote installs SoapyRemote")
def test_the_network_runs_through_soapyremote(bed):
    if INSIDE in os.environ:
        radios = {"1": "uhd", "2": "lime", "3": "bladerf", "4": "rtlsdr"}
        sets = {"channel.snr_db": 25, "channel.fading": "none", "air.radios": radios,
                "network.symbol_rate_hz": 62.5e3}
        run_through_remote(bed("dstnc", sets, lockstep=False, start=False,
                               config={"radio": {"lead_s": 0.25}}))
        return
    if subprocess.run([*ISOLATE, "true"]).returncode != 0:
        pytest.skip("this user may not make a network namespace")
    done = subprocess.run([*ISOLATE, sys.executable, "-m", "pytest", "-q", "-rP", __file__],
                          env={**os.environ, INSIDE: "1"}, capture_output=True, text=True)
    print(done.stdout, done.stderr)
    assert done.returncode == 0 and "1 passed" in done.stdout
