"""cocast runs this file as a scheme's worker, with the scheme's path as its argument.

It takes the package from this folder, so the two ends are of one version, whatever else the
interpreter has installed.
"""
import importlib
import importlib.util
import os
import struct
import sys


def fail(text: str) -> None:
    """The answer to the first request, as plugin/wire.h has it."""
    os.write(3, struct.pack("=II", 1, len(text.encode())) + text.encode())
    while os.read(3, 4096):
        pass


def main() -> None:
    folder = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [entry for entry in sys.path if entry != folder]
    spec = importlib.util.spec_from_file_location("cocast", os.path.join(folder, "__init__.py"))
    assert spec and spec.loader
    package = sys.modules["cocast"] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(package)
    except ImportError as error:
        fail(f"{sys.executable} cannot run a scheme: {error}. Install NumPy for it (Debian's "
             "python3-numpy), or name another Python in COCAST_PYTHON")
        return
    importlib.import_module("cocast._worker").serve(sys.argv[1])


if __name__ == "__main__":
    main()
