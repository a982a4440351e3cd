"""CI's check of includes and guards finds each kind of breach."""
import shutil
import subprocess

import pytest

from harness import ROOT


@pytest.mark.parametrize("path, text, finding", [
    ("daemon/control/x.c", '#include "daemon/telemetry/status.h"', "a later row"),
    ("util/x.c", '#include "dsp/fft.h"', "a later row"),
    ("cli/x.c", '#include "daemon/engine/engine.h"', "inside another program"),
    ("daemon/engine/x.c", '#include "air/server.h"', "inside another program"),
    ("lib/x.c", '#include "api/client.h"', "neither HTTP nor a radio"),
    ("dsp/phy/x.c", "#include <pthread.h>", "no I/O, threads"),
    ("dsp/phy/x.c", '#include "util/json.h"', "no I/O, threads"),
    ("dsp/new/x.c", "", "in no row"),
    ("dsp/phy/x.h", "#ifndef COCAST_DSP_FFT_H\n#define COCAST_DSP_FFT_H\n", "COCAST_DSP_PHY_X_H"),
])
def test_a_breach_is_named(tmp_path, path, text, finding):
    (tmp_path / "docs").mkdir()
    shutil.copy(ROOT / "docs/architecture.md", tmp_path / "docs")
    (tmp_path / path).parent.mkdir(parents=True)
    (tmp_path / path).write_text(text)
    done = subprocess.run([ROOT / ".ci/layers.py", path], cwd=tmp_path, text=True,
                          stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert [finding in line for line in done.stderr.splitlines() if line.startswith(path)] == [True]
