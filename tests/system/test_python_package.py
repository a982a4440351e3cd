"""The Python package, as a script or a notebook uses it."""
import csv
import inspect
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import harness
import openapi
from control import SMALL

PACKAGE = {"PYTHONPATH": str(harness.ROOT / "python"), "COCAST_PROGRAM": str(harness.COCAST),
           "MPLBACKEND": "agg"}
sys.path.insert(0, PACKAGE["PYTHONPATH"])
import cocast as package  # noqa: E402

pytestmark = pytest.mark.xdist_group("python")


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    for name, value in PACKAGE.items():
        monkeypatch.setenv(name, value)


def test_a_sweep_is_the_commands_csv_as_a_table(cocast):
    table = package.sweep("dstnc", np.arange(0, 6, 5), set={"network.power_split": np.float32(.25)},
                          vary={"network.modulation": ["bpsk", "qpsk"]}, error_rounds=50, seed=3)
    rows = list(csv.DictReader(cocast(
        "sweep", "dstnc", "--snr", "0,5", "--set", "network.power_split=0.25", "--seed", 3,
        "--vary", "network.modulation=bpsk,qpsk", "--error-rounds", 50).stdout.splitlines()))
    assert list(table) == list(rows[0]) and len(table) == 4
    assert list(table.ber) == [float(row["ber"]) for row in rows]
    assert list(table.series) == [row["series"] for row in rows]


def test_the_sweep_takes_every_option_of_the_command(cocast):
    flags = re.findall(r"^  --([a-z0-9-]+)", cocast("sweep", "--help").stdout, re.MULTILINE)
    names = {flag.replace("-", "_") for flag in flags} - {"help", "version", "plugin"}
    assert names <= set(inspect.signature(package.sweep).parameters)


def test_documents_may_be_dicts_with_complex_arrays_and_text_stays_text():
    names = ["NA", "=1+1", "007", "'quoted"]
    table = package.sweep(
        {"network": {"scheme": "dstnc", "coding_vectors": np.array([[1, 1j], [1, -1j]]),
                     "roles": {1: "source", 2: "source", 3: "destination"}}},
        campaign={"series": [{"name": name} for name in names], "axis": {"values": [0]}})
    assert list(table.series) == names


def test_bad_input_raises_the_commands_message_and_a_doubtful_point_warns():
    with pytest.raises(package.Error, match="network.modulation: .*qpsk") as refusal:
        package.sweep("dstnc", 5, set={"network.modulation": "qam"})
    assert refusal.value.status == 2
    with pytest.warns(package.ResultWarning, match="no error"):
        assert package.sweep("dstnc", 60, max_bits=1e4).ber[0] == 0


INTERRUPTED = """
import cocast, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    cocast.sweep("dstnc", 60, max_bits=1e15, threads=1, progress=True)
except KeyboardInterrupt:
    import os
    try:
        os.wait()
    except ChildProcessError:
        print("no child is left")
"""


def test_a_long_sweep_shows_progress_and_ends_on_ctrl_c():
    with subprocess.Popen([sys.executable, "-B", "-c", INTERRUPTED], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE) as script:
        shown = os.read(script.stderr.fileno(), 200)
        script.send_signal(signal.SIGINT)
        assert b"point 1 of 1" in shown
        assert script.communicate(timeout=harness.PATIENCE_S)[0] == b"no child is left\n"


def test_every_route_has_a_method():
    source = inspect.getsource(package.Network)
    for method, path, _ in openapi.operations():
        if not re.search("/peer/|openapi|healthz|/meta$|recordings/{id}/data", path):
            pattern = re.sub(r"\{id\}", r"\\{[^}]+\\}", path.removeprefix("/api/v1"))
            start = f'(("{method}", (_API . )?|_table\\()f?")'
            assert re.search(start + pattern + '"', source), f"{method} {path}"


def test_a_lab_is_measured_changed_and_recorded(tmp_path):
    with package.Lab(SMALL, set={"channel.snr_db": 8}, lockstep=True) as lab:
        lab.set(modulation="qpsk")
        with pytest.raises(package.Error, match="power_split") as refusal:
            lab.set(power_split=2)
        assert (refusal.value.status, refusal.value.field) == (422, "network.power_split")
        assert lab.measure(100)["total"]["bits"] == 100 * 2 * 32 * 2
        source = lab.node(1)
        assert source.set_radio(rx_gain_db=31)["rx_gain_db"] == 31 != lab.radio()["rx_gain_db"]
        path = source.download_recording(source.record(0.05)["id"], tmp_path)
        assert path.with_suffix(".sigmf-data").stat().st_size > 0 and json.loads(path.read_text())
        assert next(data for name, data in lab.events() if name == "status")["node"] == 3
        lab.stop()
        with pytest.raises(package.Error, match="cannot go on"):
            lab.measure(10)
    with pytest.raises(package.Error, match="cannot reach"):
        lab.status()


def test_a_lab_that_cannot_start_says_why():
    with pytest.raises(package.Error, match="network.scheme"):
        package.Lab("dstnc", set={"network.scheme": "nothing"})


def test_ctrl_c_cancels_a_campaign_and_restores_the_settings(bed, monkeypatch):
    node = bed(SMALL)[3]
    network, before = package.Network(f"127.0.0.1:{node.port}"), node.get("channel")

    def interrupt(_):
        monkeypatch.undo()
        raise KeyboardInterrupt
    monkeypatch.setattr("cocast.network.time.sleep", interrupt)
    with pytest.raises(KeyboardInterrupt):
        network.run_campaign({"series": [{"name": "a"}], "axis": {"values": [3]}})
    assert network.campaign(1)["state"] == "cancelled" and network.channel() == before


def test_a_plot_names_what_is_ideal_and_shows_no_errors_as_a_limit():
    with pytest.warns(package.ResultWarning):
        ideal = package.sweep("dstnc", [0, 5, 60], max_bits=1e5,
                              set={"network.idealisations": ["symbol_drops"]})
    axes = package.plot(ideal, package.sweep("dstnc", [0, 5]))
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [
        "dstnc (ideal: symbol drops), sweep", "dstnc, sweep"]
    assert list(axes.lines[0].get_xdata()) == [0, 5]
    assert list(axes.lines[1].get_xydata()[0]) == [60, ideal.ber_high[2]]
    with pytest.raises(package.Error, match="no numbers in a column 'scheme'.* ber,"):
        package.plot(ideal, y="scheme")


@pytest.mark.statistical
def test_the_notebook_draws_the_air_beside_the_sweep(tmp_path):
    import nbclient
    import nbformat
    from traitlets.config import Config
    notebook = nbformat.read(harness.ROOT / "examples/new_scheme.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell(
        "print(list(measured.ber / simulated.set_index(['series', 'snr_db']).ber"
        "[list(zip(measured.series, measured.snr_db))].to_numpy()))"))
    config = Config({"KernelManager": {"transport": "ipc", "ip": str(tmp_path / "kernel")}})
    nbclient.NotebookClient(notebook, timeout=600, config=config,
                            resources={"metadata": {"path": tmp_path}}).execute()
    ratios = json.loads(notebook.cells[-1].outputs[0].text)
    assert len(ratios) == 6 and all(0.55 < ratio < 1.8 for ratio in ratios), ratios
    assert "forwards errors, emulator" in (tmp_path / "forward.svg").read_text()


def test_pip_installs_it_from_the_checkout(cocast, tmp_path):
    """From a copy, since pip builds in place. Its build folder is the real one."""
    copy = tmp_path / "checkout"
    copy.mkdir()
    subprocess.run(["cp", "-r", *(harness.ROOT / name for name in
                                  ("pyproject.toml", "python", "configure.ac")), copy], check=True)
    (copy / "build").symlink_to(harness.BUILD)
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "--no-build-isolation",
                    "--no-deps", "--no-index", "--target", tmp_path / "site", copy], check=True)
    script = ("import cocast, importlib.metadata as m, cocast._command as c;"
              "print(cocast.__file__, c.program(), m.version('cocast'))")
    file, program, version = subprocess.check_output(
        [sys.executable, "-c", script], env={"PYTHONPATH": tmp_path / "site"}, text=True).split()
    assert sorted(path.name for path in Path(file).parent.glob("*.*")) == sorted(
        path.name for path in (harness.ROOT / "python/cocast").glob("*.*"))
    assert Path(program) == copy / "build/cocast" and version in cocast("--version").stdout.split()


def test_a_packet_logs_table_adds_up_to_the_counters():
    with package.Lab(SMALL, set={"channel.snr_db": 8}, lockstep=True) as lab:
        log, total = lab.log_packets(150), lab.counters()["total"]
        assert lab.packet_log(log.attrs["id"]).equals(log)
    assert (len(log), log.bit_errors.sum()) == (300, total["bit_errors"]) and total["bit_errors"]
    shares = package.plot_cdf(log, "snr_db_1_3").lines[0].get_ydata()
    assert (len(shares), shares[-1]) == (log.snr_db_1_3.count(), 1)
