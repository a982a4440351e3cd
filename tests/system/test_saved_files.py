"""Each thing that a user types, as editors save it. Scenarios and CSV have tests of their own."""
import json
import re
import subprocess

import pytest

from control import SMALL, refusal
from harness import COCASTD, ROOT, cocast

# Each text's second line has a name, and its third a number with a fraction.
DAEMON = """{
  "log_level": "warning",
  "limits": {"max_tx_gain_db": 60.5, "allow_transmit": true, "bands_hz": [[902e6, 915e6]]},
  "node": 1,
  %s
}
"""
PATCH = """{
  "modulation": "qpsk",
  "power_split": 0.25,
  "frequency_hz": 915e6, "correct_carrier": true
}
"""
CAMPAIGN = """{
  "axis": {"setting": "channel.snr_db", "values": [5, 10]},
  "settle_s": 0.25,
  "series": [{"name": "1", "network": {"modulation": "qpsk", "frequency_hz": 915e6}}]
}
"""
SIGMF = """{"global": {
  "core:datatype": "ci16_le", "cocast:origin": "air",
  "cocast:rx_gain_db": 28.5, "core:num_channels": 1,
  %s
},
%s
}
"""


def same_forms(text, rest=()):
    """`rest` fills the text's gaps, and is left as it is."""
    def quoted(number):
        return f'{number[1]}"{number[2]}"'
    return {
        "bom": (text % rest).encode("utf-8-sig"),
        "crlf": (text % rest).replace("\n", "\r\n").encode(),
        "utf-16": (text % rest).replace("\n", "\r\n").encode("utf-16"),
        "upper case": (text.upper().replace("%S", "%s") % rest).encode(),
        "numbers in quotes": (re.sub(r"([ \[])(\d[\d.e]*)", quoted, text) % rest).encode(),
        "915 MHz": (text.replace("915e6", '"915 MHz"') % rest).encode(),
    }


def slips(text):
    """Each with the start of the message that it must get."""
    lines = text.split("\n")
    key = re.search(r'"[\w:]+"(?=: \d+\.\d)', lines[2])[0]

    def edited(number, line):
        return "\n".join([*lines[:number - 1], line, *lines[number:]]).encode()
    last = len(lines) - 2
    return [
        (edited(2, lines[1] + " // why"), "line 2: JSON has no comments"),
        (edited(last, lines[last - 1] + ","), f"line {last}: a trailing comma"),
        (edited(2, re.sub(r'"(.*?)"', "\u201c\\1\u201d", lines[1])), "line 2: curly quotes"),
        (edited(3, re.sub(r"(\d)\.(\d)", r"\1,\2", lines[2])), "line 3: a number has a comma"),
        (edited(3, lines[2].replace(key, f"{key}: 1, {key}")),
         f"line 3: the key {key} is repeated"),
    ]


def members(document):
    return json.dumps(document)[1:-1]


def test_a_daemons_file(bed):
    network = bed(SMALL, start=False)
    node = network[1]
    rest = members({key: node.config[key] for key in ("listen", "state_dir", "radio")})
    for form, content in same_forms(DAEMON, rest).items():
        node.config_path.write_bytes(content)
        node.spawn([COCASTD, "--config", node.config_path])
        node.wait_for_api()
        assert node.get("radio")["limits"] == {
            "max_tx_gain_db": 60.5, "allow_transmit": True, "bands_hz": [[902e6, 915e6]],
            "max_duty_cycle": 1}, form
        node.kill()

    narrow = DAEMON.replace("902e6", "902") % rest
    for content, message in [*slips(DAEMON % rest),
                             (narrow.encode(), "limits.bands_hz: band 1 has an edge at 902 Hz")]:
        node.config_path.write_bytes(content)
        done = subprocess.run([COCASTD, "--check", "--config", node.config_path],
                              capture_output=True, text=True)
        assert done.returncode == 2 and done.stderr.startswith(f"{node.config_path}: {message}")


def test_a_patch_to_the_network(bed):
    node = bed(SMALL)[1]
    for form, content in same_forms(PATCH).items():
        node.put("network", SMALL["network"])
        assert node.patch("network", content).items() >= json.loads(PATCH).items(), form
    for content, message in slips(PATCH):
        assert refusal(node.request("PATCH", "network", content), 400).startswith(message)


def test_a_campaign(bed):
    node = bed(SMALL)[1]
    for form, content in same_forms(CAMPAIGN).items():
        path = "campaigns/" + node.post("campaigns", content)["id"]
        node.post(path + "/cancel")
        campaign = node.get(path)
        assert campaign["request"]["settle_s"] == 0.25, form
        assert campaign["request"]["axis"]["setting"] == "channel.snr_db", form
        assert [(point["value"], point["settings"]["channel"]["snr_db"],
                 point["settings"]["network"]["modulation"],
                 point["settings"]["network"]["frequency_hz"]) for point in campaign["points"]] == [
            (snr_db, snr_db, "qpsk", 915e6) for snr_db in (5, 10)], form
    commas = CAMPAIGN.replace("[5, 10]", "[2,5, 7,5]").encode()
    for content, message in [*slips(CAMPAIGN), (commas, "line 2: this list can be read in two")]:
        assert refusal(node.request("POST", "campaigns", content), 400).startswith(message)


@pytest.mark.parametrize("declared", [None, "application/x-www-form-urlencoded"])
def test_a_body_as_curl_sends_it_is_told_what_to_add(bed, declared):
    node = bed(SMALL)[1]
    answer = node.request("PATCH", "network", PATCH.encode(), {"Content-Type": declared})
    assert "add -H 'Content-Type: application/json'" in refusal(answer, 415)
    assert node.status()["generation"] == 1


TOKENS = "# since May\nfirst-0123456789abcdef\nREAD-ONLY second-0123456789abcdef\n"


def test_a_token_file(bed):
    network = bed(SMALL, config={"token_file": "token"}, start=False)
    node, path = network[1], network.folder / "token"
    for content in [TOKENS.encode("utf-8-sig"), TOKENS.replace("\n", " \r\n").encode("utf-16"),
                    TOKENS.replace("\n", "\r").encode(), TOKENS[12:].encode("utf-16-le")]:
        path.write_bytes(content)
        node.start()
        for node.token, statuses in [("first-0123456789abcdef", [200, 200]), ("f", [401, 401]),
                                     ("second-0123456789abcdef", [200, 403])]:
            assert [node.request("GET", "status").status,
                    node.request("POST", "stop").status] == statuses
        node.kill()
    path.write_text(TOKENS.replace("first-0123456789abcdef", "\u201cfirst-0123456789abcdef\u201d"))
    done = subprocess.run([COCASTD, "--check", "--config", node.config_path], capture_output=True,
                          text=True)
    assert done.returncode == 2 and "line 2" in done.stderr and "quotes" in done.stderr


def test_sigmf_metadata(tmp_path):
    [sample] = ROOT.glob("tests/released/0.1.0/state3/recordings/*.sigmf-meta")
    path = tmp_path / "a.sigmf-meta"
    path.with_suffix(".sigmf-data").symlink_to(sample.with_suffix(".sigmf-data"))
    meta = json.loads(sample.read_text())
    rest = (members({key: value for key, value in meta["global"].items() if key not in SIGMF}),
            members({"captures": meta["captures"]}))
    clean = cocast("decode", sample).stdout
    for form, content in same_forms(SIGMF, rest).items():
        path.write_bytes(content)
        assert cocast("decode", path).stdout == clean, form

    stereo = SIGMF.replace('channels": 1', 'channels": "2"') % rest
    for content, message in [*slips(SIGMF % rest),
                             (stereo.encode(), "global.core:num_channels: only one")]:
        path.write_bytes(content)
        done = cocast("decode", path.with_suffix(".sigmf-data"), status=2)
        assert done.stderr.startswith(f"{path}: {message}")

    # A part cut from a longer recording, whose samples are counted from that one's start.
    meta["global"]["core:offset"] = meta["captures"][0]["core:sample_start"] = 20000
    path.write_text(json.dumps({**meta, "annotations": []}))
    assert cocast("decode", path).stdout == clean
