"""`cocast decode` on a released recording, as other programs would have stored it."""
import gzip
import json
import os
import struct
import subprocess
import tarfile
import wave
import zipfile

import numpy as np
import pytest

from harness import ROOT, cocast

RELEASE = ROOT / "tests/released/0.1.0"
[META] = RELEASE.glob("state3/recordings/*.sigmf-meta")
DATA = META.with_suffix(".sigmf-data")
KNOWN = json.loads((RELEASE / "answers.json").read_text())["decoded"]
RATE_HZ, CENTRE_HZ = 40_000, 914_991_500
TUNED = ["--frequency", CENTRE_HZ]

# The recording is too weak for 8 bits, so those get it 18 dB stronger.
LOUDER = 8


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = json.loads(META.read_text())["global"]["cocast:network"]
    (tmp_path / "net.json").write_text(json.dumps({"network": network}))
    return tmp_path


def run(*command):
    return subprocess.check_output(list(map(str, command)))


def sox(*output, gain=1):
    return run("sox", "-D", "-v", gain, "-t", "s16", "-L", "-c", 2, "-r", RATE_HZ, DATA, *output)


def decoded(path, *arguments, **options):
    return json.loads(cocast("decode", path, "net.json", *arguments, **options).stdout)


def gives_known_counts(path, *arguments, gain=1, peak_clips=False, **options):
    now = decoded(path, *arguments, "--rounds", KNOWN["rounds"], **options)
    assert now["total"] == {**now["total"], **KNOWN["total"]} and now["rounds"] == KNOWN["rounds"]
    link, known = now["links"]["1-3"], KNOWN["links"]["1-3"]
    assert link["level_dbfs"] == pytest.approx(known["level_dbfs"] + 20 * np.log10(gain), abs=0.1)
    assert link["rx_snr_db"] == pytest.approx(known["rx_snr_db"], abs=3 if gain == LOUDER else 0.2)
    # I and Q in the wrong order would change the sign.
    assert link["carrier_offset_hz"] == pytest.approx(known["carrier_offset_hz"], abs=2)
    assert peak_clips or now["radio"]["clipped_samples"] == 0


def refused(words, path, *arguments, **options):
    done = cocast("decode", path, "net.json", *arguments, status=2, **options)
    assert words in done.stderr and done.stdout == ""


def through_a_pipe(content):
    return {"input": content.decode("latin-1"), "encoding": "latin-1"}


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def python_wav(folder, before=b"", after=b"", length=None, channels=2):
    with wave.open("x.wav", "wb") as file:
        file.setparams((channels, 2, RATE_HZ, 0, "NONE", ""))
        file.writeframes(DATA.read_bytes())
    whole = (folder / "x.wav").read_bytes()
    stated = whole[40:44] if length is None else struct.pack("<I", length)
    (folder / "x.wav").write_bytes(whole[:36] + before + b"data" + stated + whole[44:] + after)
    return folder / "x.wav"


def auxi(frequency_hz):
    date = struct.pack("<8H", 2026, 12, 5, 25, 2, 9, 1, 0)
    return chunk(b"auxi", 2 * date + struct.pack("<II", frequency_hz % 2**32, RATE_HZ) + bytes(124))


def sigmf(folder, datatype, values, about=None, captures=None):
    values.tofile("x.sigmf-data")
    (folder / "x.sigmf-meta").write_text(json.dumps({
        "global": {"core:datatype": datatype, "core:sample_rate": RATE_HZ, **(about or {})},
        "captures": captures or [{"core:sample_start": 0, "core:frequency": CENTRE_HZ}]}))
    return "x.sigmf-meta"


def test_wav_files_of_every_width(folder):
    for encoding, bits in [("unsigned", 8), ("signed", 16), ("signed", 24), ("signed", 32),
                           ("float", 32), ("float", 64)]:
        gain = LOUDER if bits == 8 else 1
        sox("-e", encoding, "-b", bits, "x.wav", gain=gain)
        if bits == 24:
            assert (folder / "x.wav").read_bytes()[20:22] == b"\xfe\xff"  # extensible
        gives_known_counts("x.wav", *TUNED, gain=gain)
        refused("--format: it is for raw samples, but this is a WAV file", "x.wav", *TUNED,
                "--format", "cf32", "--sample-rate", RATE_HZ)
    os.rename("x.wav", "x.cf32")
    gives_known_counts("x.cf32", *TUNED, "--sample-rate", RATE_HZ)


def test_rf64_and_extensible_floats(folder):
    sox("x.wav")
    for option, name, start in [("-pcm16", "x.rf64", b"RF64"), ("-float32", "x.rf64", b"RF64"),
                                ("-float64", "x.wavex", b"RIFF")]:
        run("sndfile-convert", option, "x.wav", name)
        assert (folder / name).read_bytes().startswith(start)
        # It scales floats so that their peak is 1.
        gain = 1 if option == "-pcm16" else 32768 / abs(np.fromfile(DATA, "<i2")).max()
        gives_known_counts(name, *TUNED, gain=gain, peak_clips=gain > 1)


def test_only_the_samples_of_a_wav_file_are_read_and_all_of_them(folder):
    whole = decoded(python_wav(folder), *TUNED)
    assert whole["rounds"] >= KNOWN["rounds"] and whole["radio"]["clipped_samples"] == 0
    loud = b"\x7f" * 20001
    extras = chunk(b"JUNK", loud) + chunk(b"note", b"odd")
    assert decoded(python_wav(folder, extras, chunk(b"id3 ", loud)), *TUNED) == whole
    for length in 0, 0xFFFFFFFF, 10**9:
        assert decoded(python_wav(folder, length=length), *TUNED) == whole
    assert decoded("-", *TUNED, **through_a_pipe(sox("-t", "wav", "-"))) == whole

    run("sndfile-convert", python_wav(folder), "x.rf64")
    rf64 = (folder / "x.rf64").read_bytes()
    for content in rf64 + chunk(b"id3 ", loud), rf64[:20] + bytes(24) + rf64[44:]:
        (folder / "x.rf64").write_bytes(content)
        assert decoded("x.rf64", *TUNED) == whole


def test_a_wav_length_that_overflowed_does_not_end_the_samples(folder):
    path = python_wav(folder, length=400)
    cocast("decode", path, "net.json", *TUNED, status=1)
    os.truncate(path, 44 + 2**32 + 400)  # a hole, which takes no disk space
    gives_known_counts(path, *TUNED)


def test_the_centre_frequency_comes_from_auxi(folder):
    xml = f'<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="{CENTRE_HZ}"/>'
    for before in auxi(CENTRE_HZ), chunk(b"auxi", xml.encode("utf-16-le")):
        gives_known_counts(python_wav(folder, before))
        refused("--frequency: the file says 914991500 Hz", "x.wav", "--frequency", "915M")
    for before in auxi(0), chunk(b"auxi", xml.replace("Freq", "").encode("utf-16-le")):
        gives_known_counts(python_wav(folder, before), *TUNED)
    high_hz = 5_800_000_000 - 8500
    now = decoded(python_wav(folder, auxi(high_hz)), "--frequency", high_hz,
                  "--set", "network.frequency_hz=5.8e9")
    assert now["total"]["bits"] > 0 and now["total"]["bit_errors"] == 0


def test_a_wav_file_that_cannot_be_trusted_is_refused(folder):
    refused("--sample-rate: the file says 40000 Hz", python_wav(folder), "--sample-rate", "48k")
    refused("is mono", python_wav(folder, channels=1))
    refused("has 4 channels", python_wav(folder, channels=4))
    refused("no chunk starts", python_wav(folder, chunk(b"note", b"odd")[:-1]))
    whole = python_wav(folder, auxi(CENTRE_HZ)).read_bytes()
    for length in 4, 12, 30, 100, whole.index(b"data") + 7:
        (folder / "cut.wav").write_bytes(whole[:length])
        refused("header is truncated", "cut.wav")
    sox("-e", "mu-law", "x.wav")
    refused("format tag 7", "x.wav")


def test_other_headers_are_refused_by_name(folder):
    for name, kind in [("x.flac", "FLAC"), ("x.w64", "Wave64"), ("x.aiff", "AIFF"),
                       ("x.au", "Sun AU"), ("x.caf", "CAF")]:
        sox(name)
        refused(kind, name, "--format", "ci16", "--sample-rate", RATE_HZ)
    np.save("x.npy", np.zeros(9, np.complex64))
    refused("NumPy", "x.npy", "--format", "cf32", "--sample-rate", RATE_HZ)
    (folder / "x.gz").write_bytes(run("gzip", "--stdout", DATA))
    refused("unpack it first", "x.gz")
    wav = np.fromfile(python_wav(folder), "u1")
    refused("must hold only samples", sigmf(folder, "ci16_le", wav))


@pytest.mark.parametrize("kind", ["f32", "f64", "i32", "i16", "i8", "u32", "u16", "u8"])
def test_every_complex_sigmf_type(folder, kind):
    bits = int(kind[1:])
    gain = LOUDER if bits == 8 else 1
    encoding = {"f": "float", "i": "signed", "u": "unsigned"}[kind[0]]
    for order, option in [("", "-L")] if bits == 8 else [("_le", "-L"), ("_be", "-B")]:
        values = np.frombuffer(sox("-t", "raw", "-e", encoding, "-b", bits, option, "-", gain=gain),
                               "u1")
        gives_known_counts(sigmf(folder, f"c{kind}{order}", values), gain=gain)
    os.rename("x.sigmf-data", "x.bin")
    gives_known_counts("x.bin", "--format", f"c{kind}{order}", "--sample-rate", RATE_HZ, *TUNED,
                       gain=gain)


def test_options_override_the_metadata_of_a_sigmf_pair_with_a_warning(folder):
    gives_known_counts(META, "--format", "cs16", "--sample-rate", "40k", *TUNED)
    wrong = sigmf(folder, "cf32_le", np.fromfile(DATA, "<i2"), {"core:sample_rate": 48e3})
    options = ["--format", "cs16", "--sample-rate", "40k"]
    gives_known_counts(wrong, *options)
    warnings = cocast("decode", wrong, "net.json", *options).stderr
    assert "--format overrides the metadata, which says cf32_le" in warnings
    assert "--sample-rate overrides the metadata, which says 48000 Hz" in warnings
    refused("the samples are real", sigmf(folder, "rf32_le", np.zeros(9, "f4")))


def test_sdrangel_has_24_bits_and_pauses_between_captures(folder):
    values = np.fromfile(DATA, "<i2").astype("<i4") << 8
    for about in {"sdrangel:rx_bits": 24}, {"core:recorder": "SDRangel"}:
        gives_known_counts(sigmf(folder, "ci32_le", values, about))

    # The pause is late enough to fall among counted rounds.
    pause = 82_000
    paused = np.delete(values, slice(2 * pause, 2 * (pause + 230)))

    def captures(second_rate_hz):
        return [{"core:sample_start": start, "core:frequency": CENTRE_HZ,
                 "sdrangel:sample_rate": rate_hz}
                for start, rate_hz in [(0, RATE_HZ), (pause, second_rate_hz)]]
    assert decoded(sigmf(folder, "ci32_le", paused, about))["total"]["bit_errors"] > 0
    now = decoded(sigmf(folder, "ci32_le", paused, about, captures(RATE_HZ)))
    assert now["total"]["bit_errors"] == 0 and now["radio"]["overflows"] == 1
    refused("sample rate changed", sigmf(folder, "ci32_le", paused, about, captures(80_000)))

    values[[0, 3, 4, 5]] = 2**23 - 1, -2**23, 2**23 - 1, -2**23
    assert decoded(sigmf(folder, "ci32_le", values, about))["radio"]["clipped_samples"] == 3
    assert decoded(sigmf(folder, "ci32_le", values))["radio"]["clipped_samples"] == 0


def python_tar(name, members, mode="w"):
    with tarfile.open(name, mode) as archive:
        for path, stem in members:
            archive.add(path, stem + path.suffix)
    return name


def test_an_archive_gives_what_its_pair_gives(folder):
    pair = cocast("decode", META).stdout
    members = [(DATA, "prüf/._prüf"), (DATA, "prüf/prüf"), (META, "prüf/prüf")]
    names = [python_tar("x.sigmf", members), python_tar("x.cf32", members[::-1]),
             *(python_tar(f"x.sigmf.{kind}", members[1:], f"w:{kind}")
               for kind in ("gz", "xz", "bz2")), "x.zip", "gnu.sigmf", "v7.sigmf"]
    with zipfile.ZipFile("x.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path, stem in members:
            archive.write(path, stem + path.suffix)
    for kind in "gnu", "v7":
        run("tar", f"--format={kind}", "-cf", f"{kind}.sigmf", "-C", META.parent, ".")
    for name in names:
        assert cocast("decode", name).stdout == pair, name
    gives_known_counts("x.sigmf")


def test_an_archive_that_cannot_be_trusted_is_refused(folder):
    whole = (folder / python_tar("x.sigmf", [(META, "a"), (DATA, "a")])).read_bytes()
    refused("--format: it is for raw samples, but this is a tar archive", "x.sigmf",
            "--format", "ci16", "--sample-rate", RATE_HZ)
    refused("--frequency: the file says", "x.sigmf", "--frequency", "915M")
    refused("from a pipe", "-", **through_a_pipe(whole))
    for length in 100, 300, 5000, len(whole) // 2:
        (folder / "x.sigmf").write_bytes(whole[:length])
        refused("truncated", "x.sigmf")
    for words, members in [("no .sigmf-data", [(META, "a")]), ("no .sigmf-meta", [(DATA, "a")]),
                           ("is for a, but", [(META, "a"), (DATA, "b")]),
                           ("more than one", [(META, "a"), (DATA, "a"), (META, "b"), (DATA, "b")])]:
        refused(words, python_tar("x.sigmf", members))


def test_an_archive_whose_checksum_fails_is_refused(folder):
    members = [(META, "a"), (DATA, "a")]
    with zipfile.ZipFile("x.zip", "w") as archive:
        for path, stem in members:
            archive.write(path, stem + path.suffix)
    tar = (folder / python_tar("x.sigmf", members)).read_bytes()
    some = DATA.read_bytes()[200_000:200_016]
    for content in gzip.compress(tar, 0), (folder / "x.zip").read_bytes():
        (folder / "bad").write_bytes(content.replace(some, bytes(16)))
        refused("damaged", "bad", "--rounds", 1)
