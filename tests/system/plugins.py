"""For tests of plug-ins: the examples, with a change or two."""
import csv
import io
import subprocess

import harness

EXAMPLES = harness.ROOT / "examples"
XOR_PY = EXAMPLES / "xor.py"
NETWORK = {"scheme": "xor", "roles": {"1": "source", "2": "source", "3": "relay",
                                      "4": "destination"}}
# Lines of the examples that the tests replace, or put something in front of.
RELAYS = "        a, b = self.detect(round.heard[0]), self.detect(round.heard[1])\n"
SENDS = "        return self.modulate((a ^ b)[:self.network.packet_symbols]), 1\n"
DECIDES = "        cost = a[:, :, None]"


def changed(source, changes):
    text = source.read_text()
    for old, new in changes.items():
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def write_python(folder, changes=None):
    path = folder / "xor.py"
    path.write_text(changed(XOR_PY, changes or {}))
    path.chmod(0o644)
    return path


def build_c(folder, changes=None, flags=("-O2",)):
    (folder / "xor.c").write_text(changed(EXAMPLES / "xor.c", changes or {}))
    subprocess.run(["cc", *flags, "-g", "-shared", "-fPIC", "xor.c", "-o", "xor.so",
                    f"-I{harness.ROOT}/plugin"], cwd=folder, check=True)
    (folder / "xor.so").chmod(0o755)
    return folder / "xor.so"


def line_of(path, text):
    return next(number for number, line in enumerate(path.read_text().splitlines(), 1)
                if text in line)


def rows_of(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


def sweep(plugin, *options, name="xor", status=0):
    return harness.cocast("sweep", name, "--plugin", plugin, "--threads", 1, *options,
                          status=status)
