"""What `make install` gives, once it has been moved away from the checkout."""
import grp
import json
import os
import re
import shutil
import subprocess
import tempfile
import urllib.request
from pathlib import Path

import pytest

from harness import BUILD, ROOT, Process, cocast

# One worker takes them all, so that there is one install.
pytestmark = pytest.mark.xdist_group("install")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make_variable(name):
    return run("make", "-sC", BUILD, f"--eval=show: ; @echo $({name})", "show").strip()


@pytest.fixture(scope="module")
def installed():
    """Maps one of make's folders, such as "bindir", to its place in the installed copy."""
    with tempfile.TemporaryDirectory(prefix="cocast-test-") as folder:
        run("make", "-sC", BUILD, "install", f"DESTDIR={folder}/staged")
        moved = Path(folder, "moved")
        shutil.move(f"{folder}/staged", moved)
        yield lambda name=None: moved / make_variable(name).lstrip("/") if name else moved


def test_the_installed_lab_uses_nothing_of_the_checkout(installed, tmp_path):
    (installed("scenariodir") / "marked.json").write_text(cocast("scenarios", "direct").stdout)
    (installed("pkgdatadir") / "web/index.html").write_text("marked")
    (tmp_path / "link").symlink_to(installed("bindir") / "cocast")
    lab = Process(tmp_path / "lab.log")
    lab.spawn([tmp_path / "link", "lab", "marked", "--lockstep", "--port", 0, "--until", 0,
               "--dir", installed() / "lab"])
    try:
        url = lab.wait_for(lambda: re.search(r"Dashboard: (\S+)\n", lab.log()), "the address")[1]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert opener.open(url).read() == b"marked"
        for name in "air", "node1":
            pid = int((installed() / f"lab/{name}.pid").read_text())
            mapped = Path(f"/proc/{pid}/maps").read_text()
            assert str(installed()) in mapped
            assert f"{BUILD}/" not in mapped and f"{ROOT}/" not in mapped
    finally:
        lab.stop()
    counters = run(installed("bindir") / "cocast", "lab", "dstnc", "--lockstep", "--port", 0,
                   "--rounds", 20, cwd="/")
    assert json.loads(counters)["rounds"] == 20


def test_the_installed_python_package_runs_the_installed_command(installed):
    script = "import cocast._command as c; print(c.__file__, c.program())"
    printed = run("/usr/bin/python3", "-B", "-c", script, cwd="/",
                  env={"PYTHONPATH": str(installed("pythondir")), "PATH": ""})
    assert printed.split() == [str(installed("pythondir") / "cocast/_command.py"),
                               str(installed("bindir") / "cocast")]


def run_program(installed, source, folder, compiler="CC"):
    """Builds it as a user of the library would."""
    env = {**os.environ, "PKG_CONFIG_PATH": str(installed("pkgconfigdir")),
           "PKG_CONFIG_SYSROOT_DIR": str(installed()), "LD_LIBRARY_PATH": str(installed("libdir")),
           "PKG_CONFIG_ALLOW_SYSTEM_CFLAGS": "1", "PKG_CONFIG_ALLOW_SYSTEM_LIBS": "1"}
    flags = run("pkg-config", "--cflags", "--libs", "cocast", env=env).split()
    run(*make_variable(compiler).split(), *make_variable("CFLAGS").split(), "-Wall", "-Werror",
        source, "-o", folder / "program", *flags)
    return run(folder / "program", env=env)


def run_example(installed, name, folder):
    return run_program(installed, installed("exampledir") / name, folder)


def test_the_library_simulates_what_the_sweep_does(installed, tmp_path):
    printed = run_example(installed, "simulate.c", tmp_path)
    swept = cocast("sweep", "dstnc", "--snr", "0:20:5",
                   '--set=network.roles={"1": "source", "2": "source", "3": "destination"}')
    expected = [float(line.split(",")[3]) for line in swept.stdout.splitlines()[1:]]
    assert list(map(float, re.findall(r"BER (\S+)", printed))) == pytest.approx(expected, rel=1e-3)


def test_the_installed_plugin_examples_run_as_the_manual_says(installed, tmp_path):
    examples, program = installed("exampledir"), installed("bindir") / "cocast"
    run("cc", "-O2", "-g", "-shared", "-fPIC", "-Wall", "-Werror", examples / "xor.c", "-o",
        tmp_path / "xor.so", f"-I{installed('includedir')}")
    (tmp_path / "xor.py").write_text((examples / "xor.py").read_text() + (
        f"assert __import__('cocast').__file__.startswith('{installed()}')\n"))
    rows = [run(program, "sweep", "xor", "--plugin", name, "--snr", 5, "--max-bits", 1e4,
                "--threads", 1, cwd=tmp_path).splitlines()[1] for name in ("xor.so", "xor.py")]
    assert rows[0].split(",")[:3] == rows[1].split(",")[:3]


def test_the_librarys_coders_carry_a_blocked_source_through_its_partner(installed, tmp_path):
    assert run_example(installed, "own_channel.c", tmp_path) == (
        "source 1: intact\nsource 2: intact\n")


def test_the_library_exports_its_headers_functions_with_a_version_and_nothing_else(installed):
    header = (installed("includedir") / "cocast.h").read_text()
    symbols = run("nm", "--dynamic", "--defined-only", installed("libdir") / "libcocast.so")
    exported = {line.split()[2] for line in symbols.splitlines() if line.split()[1] != "A"}
    assert all("@@COCAST_" in name for name in exported)
    assert {name.split("@")[0] for name in exported} == set(re.findall(r"(cocast_\w+)\(", header))


def test_the_library_keeps_the_types_symbols_and_soname_of_its_first_release(installed, tmp_path):
    source = ROOT / "tests/system/released_library.c"
    run_program(installed, source, tmp_path)
    needed = run("nm", "--dynamic", "--undefined-only", tmp_path / "program")
    assert set(re.findall(r"cocast_\S+", needed)) == {
        f"{name}@COCAST_0.1" for name in re.findall(r"FUNCTION\((cocast_\w+)", source.read_text())}
    assert "[libcocast.so.0]" in run("readelf", "--dynamic", tmp_path / "program")


def test_a_cpp_program_gets_the_librarys_version(installed, tmp_path):
    source = tmp_path / "version.cpp"
    source.write_text("#include <cocast.h>\n#include <cstdio>\n"
                      "int main() { std::puts(cocast_library_version()); }\n")
    assert "cocast " + run_program(installed, source, tmp_path, "CXX") == cocast("--version").stdout


@pytest.mark.parametrize("unit", ["cocastd.service", "cocastd@.service", "cocast-air.service"])
def test_a_unit_has_an_exposure_of_at_most_2(installed, unit):
    run("systemd-analyze", "security", "--offline=true", "--threshold=20",
        installed("systemdsystemunitdir") / unit)


def test_the_shipped_settings_are_valid_and_do_not_transmit(installed, tmp_path):
    config = json.loads((installed("exampledir") / "cocastd.json").read_text())
    assert config["limits"]["allow_transmit"] is False
    assert config["listen"].startswith("127.0.0.1:")
    (tmp_path / "token").write_text("0123456789abcdef" * 4 + "\n")
    (tmp_path / "token").chmod(0o600)
    (tmp_path / "cocastd.json").write_text(json.dumps({**config, "token_file": "token"}))
    run(installed("bindir") / "cocastd", "--check", "--config", tmp_path / "cocastd.json")


def test_each_command_has_a_manual_page(installed):
    for command in re.findall(r"^  (\w+)  ", cocast("--help").stdout, re.MULTILINE):
        assert f"cocast {command}" in re.sub(r"\\f[A-Z]|\\[,/]|\n", "", (
            installed("mandir") / f"man1/cocast-{command}.1").read_text().replace("\n", " "))
    assert "SIGHUP" in (installed("mandir") / "man8/cocastd.8").read_text()


USB_RADIOS = {"B210": "2500:0020", "B205mini": "2500:0022", "NI USRP-2901": "3923:7814",
              "LimeSDR-USB": "1d50:6108", "LimeSDR-Mini": "0403:601f", "bladeRF": "2cf0:5246",
              "bladeRF 2.0": "2cf0:5250", "Pluto": "0456:b673"}

# udev's own engine, on a made-up USB device and with our rules alone, in private mounts.
ASK_UDEV = r"""
for folder in /sys /run /dev /etc/udev /lib/udev /usr/lib/udev /usr/local/lib/udev; do
    [ ! -d $folder ] || mount -t tmpfs tmpfs $folder
done
mkdir -p /run/udev/rules.d /sys/bus/usb /sys/devices/1-1
cp "$1" /run/udev/rules.d
cd /sys/devices/1-1
ln -s ../../bus/usb subsystem
printf 'MAJOR=189\nMINOR=1\nDEVNAME=bus/usb/001/002\nDEVTYPE=usb_device\n' >uevent
echo "$2" >idVendor
echo "$3" >idProduct
SYSTEMD_DEVICE_VERIFY_SYSFS=0 SYSTEMD_LOG_LEVEL=debug udevadm test /sys/devices/1-1 2>&1
"""


@pytest.mark.skipif(not shutil.which("udevadm"), reason="udev is not installed")
def test_udev_gives_the_usb_radios_and_nothing_else_to_the_daemons_group(installed):
    unshare = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("this user may not make namespaces")
    rules = installed("udevrulesdir") / "60-cocast.rules"
    group = grp.getgrnam("plugdev").gr_gid

    def is_granted(usb_id):
        said = run(*unshare, "sh", "-ec", ASK_UDEV, "sh", rules, *usb_id.split(":"))
        return f"GROUP {group}" in said and "MODE 0660" in said

    assert [name for name, usb_id in USB_RADIOS.items() if not is_granted(usb_id)] == []
    assert not is_granted("0403:6001"), "a serial adapter from the LimeSDR-Mini's USB vendor"
