"""Today's programs against what each release wrote and promised, in tests/released/."""
import json
import re
import shutil
from pathlib import Path

import pytest

import promises
import take_samples
import two_way_samples
from control import is_held_back, wait_for_agreement
from harness import ROOT, cocast, merged, wait_until
from promises import lost_values, rows
from take_samples import LONG_SWEEP, NETWORK, SURROUNDINGS, SWEEP

RELEASES = sorted(path for path in (ROOT / "tests/released").iterdir() if path.is_dir())


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(params=RELEASES[1:], ids=lambda path: path.name)
def later_release(request):
    """For the samples that 0.1.0 does not have."""
    return request.param


def load(path):
    return json.loads(path.read_text())


def holds(broken):
    assert list(broken) == []


def only(document, *keys):
    return {key: document[key] for key in keys}


def upgrade(network, samples, monkeypatch):
    """Gives the nodes the release's files and state, on today's ports. None is started."""
    monkeypatch.chdir(network.folder)
    for node in network.nodes.values():
        node.config = load(samples / f"node{node.id}.json") | only(node.config, "listen", "peers")
        restore(samples / f"state{node.id}", node)
    return network


@pytest.fixture
def upgraded(bed, release, monkeypatch):
    return upgrade(bed({"network": NETWORK, **SURROUNDINGS}, start=False), release, monkeypatch)


@pytest.fixture
def two_way(bed, later_release, monkeypatch):
    return upgrade(bed(two_way_samples.SCENARIO, start=False), later_release / "two-way",
                   monkeypatch)


def restore(sample, node):
    shutil.rmtree(node.config["state_dir"], ignore_errors=True)
    shutil.copytree(sample, node.config["state_dir"], copy_function=shutil.copyfile)


def test_there_is_a_release_to_check():
    assert "0.1.0" in [path.name for path in RELEASES]


def test_commands_settings_and_columns_are_still_there(release):
    holds(promises.broken_usage((release / "help.txt").read_text(), promises.help_texts()))
    holds(promises.broken_settings(load(release / "settings.json"), promises.settings()))
    holds(promises.broken_columns((release / "sweep.csv").read_text(), cocast(*SWEEP).stdout))


def test_a_scenario_comes_back_whole(release):
    for path in release.glob("scenario*.json"):
        holds(lost_values(load(path), json.loads(cocast("scenarios", path).stdout)))


@pytest.mark.parametrize("name", ["sweep.csv", "campaign.csv"])
def test_every_point_of_a_csv_is_plotted(release, name):
    script = cocast("plot", release / name, "--script").stdout
    points = rows((release / name).read_text())
    assert len(points) >= 4
    for row in points:
        assert f"\n{row['snr_db']} {row['ber' if float(row['ber']) else 'ber_high']}\n" in script


def test_a_recording_decodes_to_the_same_counts(release):
    then = load(release / "answers.json")["decoded"]
    [path] = release.glob("state3/recordings/*.sigmf-meta")
    now = json.loads(cocast("decode", path, "--rounds", then["rounds"]).stdout)
    assert then["total"]["bits"] > 0
    holds(lost_values(only(then, "node", "generation", "origin", "rounds"), now))
    holds(lost_values(only(then["total"], "bits", "bit_errors", "packets"), now["total"]))


def test_a_sweep_resumes_with_its_rows_and_counts(release, tmp_path):
    """Only its own version goes on with a point's counts, so the sample is given today's."""
    saved = load(release / "checkpoint.json")
    saved["sweep"]["version"] = promises.version()
    [marked] = [key for key in saved["point"] if key.endswith("packet_errors")
                and isinstance(saved["point"][key], int)]
    saved["point"][marked] = 7  # where a fresh count would find none
    (tmp_path / "saved").write_text(json.dumps(saved))
    printed = cocast(*LONG_SWEEP, "--checkpoint", tmp_path / "saved").stdout
    assert printed.splitlines()[1].startswith(saved["rows"][0])
    assert rows(printed)[1]["packet_errors"] == "7"


def test_another_version_keeps_a_sweeps_rows_and_starts_only_the_cut_point_again(release, tmp_path):
    saved = load(release / "checkpoint.json")
    saved["sweep"]["version"] = "0.0.9"
    saved["sweep"]["series"][0]["scenario"]["description"] = "since reworded"
    saved["rows"][0] = re.sub(r"^(0,\d+),\d+", r"\1,14178", saved["rows"][0])
    saved["point"]["packet_errors"] = 7
    (tmp_path / "saved").write_text(json.dumps(saved))
    kept, again = rows(cocast(*LONG_SWEEP, "--checkpoint", tmp_path / "saved").stdout)
    assert (kept["bit_errors"], kept["version"], kept["equaliser"]) == ("14178", release.name,
                                                                        "none")
    assert None not in [*kept, *kept.values()]
    assert (again["packet_errors"], again["version"]) == ("0", promises.version())
    assert load(tmp_path / "saved")["sweep"]["version"] == promises.version()


def test_a_daemons_file_and_its_tokens_mean_what_they_did(upgraded, release):
    node = upgraded[1]
    first, second, read_only = re.findall(r"the-[\w-]+", (release / "token").read_text())
    shutil.rmtree("state1")
    upgraded.start_air()
    for name in "node1.json", "probed.json":
        file = load(release / name)
        node.config = {**file, **only(node.config, "listen", "state_dir"), "peers": {},
                       "token_file": str(release / "token")}
        node.start()
        for node.token, status in (None, 401), (read_only, 403), (second, 200), (first, 200):
            assert node.request("PATCH", "radio", {}).status == status
        radio = node.get("radio")
        gains = ["rx_gain_db", "tx_gain_db"] if file["limits"]["allow_transmit"] else ["rx_gain_db"]
        holds(lost_values({"limits": file["limits"], **only(file["radio"], *gains)}, radio))
        assert node.get("recordings")["quota_bytes"] == file.get("recordings_quota_bytes", 1e9)
        node.stop()


def test_a_stopped_network_comes_back_whole_and_goes_on(upgraded, release):
    then = load(release / "answers.json")
    upgraded.start_air()
    upgraded.start_nodes()
    for node in upgraded.nodes.values():
        holds(lost_values(then["network"], node.get("network")))
        holds(lost_values(only(then["status"], "generation", "stopped"), node.status()))
    holds(lost_values(only(then["radio"], "rx_gain_db", "tx_gain_db"), upgraded[3].get("radio")))
    holds(lost_values(then["recordings"], upgraded[3].get("recordings")))
    holds(lost_values(then["campaign"], upgraded[1].get("campaigns/1")))
    csv_then, csv_now = (release / "campaign.csv").read_text(), upgraded[1].get("campaigns/1/csv")
    holds(promises.broken_columns(csv_then, csv_now))
    holds(lost_values(rows(csv_then), rows(csv_now)))
    holds(promises.broken_api(load(release / "openapi.json"), upgraded[1].get("openapi.json")))

    upgraded[1].post("start")
    upgraded.air.run_freely()
    wait_until(lambda: upgraded[1].get("campaigns/3")["state"] == "done", "the campaign's end")
    points = upgraded[1].get("campaigns/3")["points"]
    finished = [point for point in then["unfinished"]["points"] if point["state"] == "done"]
    assert 0 < len(finished) < len(points) and all(point["state"] == "done" for point in points)
    holds(lost_values(finished, points[:len(finished)]))
    assert not list(Path().rglob("*.damaged"))


def test_the_term_goes_on_and_the_delay_and_the_metrics_keep_their_form(upgraded, release):
    for node in upgraded.nodes.values():
        shutil.rmtree(f"state{node.id}/campaigns", ignore_errors=True)
        Path(f"state{node.id}/latch.json").unlink()
    # Under another name the relay's radio is measured afresh, and stored beside the old one.
    [(old_name, delays)] = load(release / "state2/delays.json")["advance_s"].items()
    new_name = upgraded[2].config["radio"]["device"] = upgraded.air.device(2)
    stored = load(release / "state1/term.json")
    assert stored["generation"] == load(release / "answers.json")["status"]["generation"]
    upgraded.start_air()
    upgraded.start_nodes()
    wait_for_agreement(upgraded)
    upgraded.run_till_counting(limit_s=30)
    assert upgraded[1].status()["epoch"]["term"] > stored["term"]
    upgraded.run_for(3)
    again = {rate: pytest.approx(delays[rate], abs=1 / float(rate)) for rate in delays}
    wait_until(lambda: load(Path("state2/delays.json"))["advance_s"]
               == {old_name: delays, new_name: again}, "the same delay, to a sample")
    holds(promises.broken_metrics((release / "metrics.txt").read_text(),
                                  promises.metrics(upgraded)))


def test_a_prepared_node_still_waits_for_the_outcome(upgraded, release):
    restore(release / "prepared", upgraded[2])
    upgraded.start_air()
    upgraded[2].start()
    prepared = load(release / "prepared/prepared.json")
    assert is_held_back(upgraded[2])
    assert f"node {prepared['coordinator']}" in upgraded[2].status()["reason"]
    assert upgraded[2].status()["generation"] == prepared["generation"] - 1
    assert load(Path("state2/prepared.json")) == prepared


def test_a_campaigns_file_is_taken_and_a_deleted_id_is_not_used_again(upgraded, release):
    shutil.rmtree("state1/campaigns")
    shutil.copytree(release / "after-deletion/campaigns", "state1/campaigns")
    upgraded.start_air()
    upgraded.start_nodes()
    upgraded[1].post("start")
    wait_for_agreement(upgraded)
    request = load(release / "campaign-request.json")
    started = upgraded[1].post("campaigns", request)
    assert started["id"] == "3"
    del request["format"]
    holds(lost_values(request, upgraded[1].get("campaigns/3")["request"]))


def test_a_two_way_network_comes_back_with_its_log_and_with_gains_to_put_back(two_way,
                                                                              later_release):
    samples = later_release / "two-way"
    then = load(samples / "answers.json")
    two_way.start_air()
    two_way.start_nodes()
    holds(lost_values(then["network"], wait_for_agreement(two_way)))
    holds(lost_values(then["packet_logs"], two_way[3].get("packet-logs")))
    [log] = samples.glob("state3/packet-logs/*.csv")
    assert two_way[3].get(f"packet-logs/{log.stem}/data") == log.read_text()

    wait_until(lambda: two_way[3].get("campaigns/1")["restored"], "the campaign's gains")
    assert two_way_samples.gains(two_way) == then["gains"]
    two_way.run_till_counting(limit_s=30)
    two_way.run_for(2)
    holds(promises.broken_metrics((samples / "metrics.txt").read_text(), promises.metrics(two_way)))
    two_way[2].post("autogain/undo")
    assert two_way_samples.gains(two_way) == then["gains_before"]
    assert not list(Path().rglob("*.damaged"))


def test_a_c_plugin_needs_no_rebuild_and_keeps_its_hash(later_release, bed, tmp_path):
    """With another hash, a node would not run its stored network."""
    network = bed(two_way_samples.PLUGIN_SCENARIO, start=False)
    plugin = promises.build_plugin(later_release / "include/xor.c", network.folder)
    [then] = rows((later_release / "c-plugin.csv").read_text())
    [now] = rows(cocast(*take_samples.C_PLUGIN_SWEEP, "--plugin", plugin).stdout)
    assert now["plugin_hash"] == then["plugin_hash"] != "" and agree(then, now)

    network.start_air()
    for node in network.nodes.values():
        node.config["plugins"] = [plugin.name]
        Path(node.config["state_dir"]).mkdir()
        shutil.copyfile(later_release / "plugin-network.json",
                        Path(node.config["state_dir"], "network.json"))
    network.start_nodes()
    assert wait_for_agreement(network)["scheme"] == "xor"
    network.run_till_counting(limit_s=30)

    shutil.copyfile(later_release / "node-ip.json", network.folder / "ip.json")
    assert promises.run_daemon("--check", "--config", network.folder / "ip.json").returncode == 0


def agree(then, now):
    """The random numbers are no promise."""
    return (float(now["ber_low"]) <= float(then["ber_high"])
            and float(then["ber_low"]) <= float(now["ber_high"]))


@pytest.mark.parametrize("name", take_samples.SWEEPS)
def test_a_sweep_keeps_its_columns_and_points_and_its_checkpoint(later_release, name, tmp_path):
    sweep = ["sweep", *take_samples.SWEEPS[name]]
    text = (later_release / f"sweeps/{name}.csv").read_text()
    shutil.copyfile(later_release / f"sweeps/{name}.json", tmp_path / "saved")
    resumed = cocast(*sweep, "--checkpoint", tmp_path / "saved", cwd=later_release).stdout
    holds(lost_values(rows(text), rows(resumed)))
    fresh = cocast(*sweep, cwd=later_release).stdout
    holds(promises.broken_columns(text, fresh))
    holds(lost_values([only(row, "series", "snr_db", "plugin_hash") for row in rows(text)],
                      rows(fresh)))
    assert agree(rows(text)[0], rows(fresh)[0])


def test_a_packet_log_keeps_its_columns_and_is_replayed_whole(later_release, tmp_path):
    cocast(*take_samples.LOGGED_SWEEP, "--packet-log", tmp_path / "log.csv")
    log = later_release / "packets.csv"
    holds(promises.broken_columns(log.read_text(), (tmp_path / "log.csv").read_text()))
    [replayed] = rows(cocast("sweep", "dstnc", "--set=channel.fading=trace",
                             f"--set=channel.trace={log}").stdout)
    assert int(replayed["packets"]) == len(rows(log.read_text()))


def test_a_trace_means_what_it_did(later_release):
    """Half of its 20 rounds are 60 dB down."""
    [row] = rows(cocast("sweep", later_release / "traced.json").stdout)
    assert (row["packets"], row["packet_errors"]) == ("20", "10")


def test_the_selftests_report_keeps_its_keys(later_release, bed):
    network = bed(two_way_samples.SELFTEST_SCENARIO, start=False)
    network.start_air()
    holds(promises.lost_keys(load(later_release / "selftest.json"),
                             two_way_samples.run_selftest(network)))


def test_c_and_python_programs_find_what_they_did(later_release):
    for header in promises.HEADERS:
        holds(promises.broken_header((later_release / "include" / header.name).read_text(),
                                     header.read_text()))
    assert promises.exports((later_release / "include/cocast.map").read_text()) <= promises.exports(
        (ROOT / "lib/cocast.map").read_text())
    holds(promises.broken_python(load(later_release / "python.json"), promises.python_names()))
    for kind, names in load(later_release / "names.json").items():
        holds(promises.lost_choices(names, promises.shipped_names()[kind], kind))


def test_every_stored_file_has_a_format(release):
    answers = {"answers.json", "openapi.json", "settings.json", "python.json", "names.json"}
    for path in [*release.rglob("*.json"), *release.rglob("*.deleted")]:
        assert path.name in answers or load(path)["format"] == 1, path
    for path in release.rglob("*.sigmf-meta"):
        assert load(path)["global"]["cocast:format"] == 1


def from_the_future(sample, path):
    """Gives the bytes."""
    patch = {"format": 2, "a_new_key": 1}
    if sample.suffix == ".sigmf-meta":
        patch = {"global": {"cocast:format": 2, "core:datatype": "a_new_one"}}
    path.write_text(json.dumps(merged(load(sample), patch)))
    return path.read_bytes()


def test_a_command_refuses_a_newer_format_and_leaves_the_file(release, tmp_path):
    [recording] = release.glob("state3/recordings/*.sigmf-meta")
    (tmp_path / recording.name).with_suffix(".sigmf-data").touch()
    for sample, command in [(release / "scenario.json", ["scenarios"]), (recording, ["decode"]),
                            (release / "checkpoint.json", [*LONG_SWEEP, "--checkpoint"])]:
        path = tmp_path / sample.name
        written = from_the_future(sample, path)
        assert re.search("newer cocast|in format 1", cocast(*command, path, status=2).stderr)
        assert path.read_bytes() == written
    from_the_future(release / "node1.json", tmp_path / "node.json")
    done = promises.run_daemon("--check", "--config", tmp_path / "node.json")
    assert done.returncode == 2 and "newer cocast" in done.stderr


@pytest.mark.parametrize("name", ["state1/network.json", "state1/latch.json", "state1/term.json",
                                  "state2/delays.json", "state3/radio.json",
                                  "prepared/prepared.json"])
def test_a_daemon_does_not_start_on_state_of_a_newer_format(upgraded, release, name):
    sample, node = release / name, upgraded[2]
    restore(sample.parent, node)
    path = Path("state2", sample.name)
    written = from_the_future(sample, path)
    node.start(wait=False)
    wait_until(lambda: not node.alive, "the refusal")
    assert node.popen.returncode == 1 and "newer cocast" in node.log() and path.name in node.log()
    assert path.read_bytes() == written


@pytest.mark.parametrize("node, kind, left", [(1, "campaigns", 1), (3, "recordings", 0)])
def test_a_result_of_a_newer_format_is_left_alone(upgraded, release, node, kind, left):
    sample = max(release.glob(f"state{node}/{kind}/*.json"))
    path = sample.relative_to(release)
    written = from_the_future(sample, path)
    upgraded[node].start()
    assert len(upgraded[node].get(kind)[kind]) == left and "newer cocast" in upgraded[node].log()
    assert upgraded[node].request("DELETE", f"{kind}/{path.stem}").status == 404
    assert upgraded[node].stop() == 0 and path.read_bytes() == written


def schema(name, patch):
    return {"components": {"schemas": {name: patch}}}


def field(name, key, patch):
    return schema(name, {"properties": {key: patch}})


def route(path, method, patch):
    return {"paths": {"/api/v1/" + path: {method: patch}}}


@pytest.mark.parametrize("patch, complaint", [
    (route("stop", "post", None), "POST /api/v1/stop is gone"),
    (route("stop", "post", {"responses": {"200": None}}), "200 is gone"),
    (route("counters", "get", {"parameters": []}), "window_s is gone"),
    (route("stop", "post", {"parameters": [{"name": "why", "required": True}]}), "now required"),
    (route("counters/reset", "post", {"requestBody": {"required": True}}), "now required"),
    (field("Errors", "ber", None), "ber is gone"),
    (field("Status", "node", {"type": "string"}), "was of type integer"),
    (field("Status", "node", {"nullable": True}), "may now be null"),
    (field("Status", "state", {"enum": ["idle", "running"]}), "lacks 'stopped'"),
    (field("Network", "power_split", {"oneOf": [{"type": "number"}]}), "other forms"),
    (field("CampaignRequest", "max_rounds", {"maximum": 5}), "narrower"),
    (schema("Status", {"required": []}), "no longer always there"),
    (schema("CampaignRequest", {"required": ["name"]}), "name is now required"),
    (route("new", "get", {}), None),
    (field("Status", "new", {"type": "string"}), None),
    (field("CampaignRequest", "new", {"type": "string"}), None),
    (field("Status", "role", {"enum": ["idle", "source", "relay", "destination", "new"]}), None),
])
def test_the_check_of_the_api_passes_additions_and_nothing_else(patch, complaint):
    old = load(RELEASES[0] / "openapi.json")
    broken = list(promises.broken_api(old, merged(old, patch)))
    assert complaint in "\n".join(broken) if complaint else broken == []


@pytest.mark.parametrize("name, old, new, breaks", [
    ("help.txt", "  --rare ", "  --seldom ", True),
    ("help.txt", "  --lockstep ", "  --lockstep=HOW ", True),
    ("help.txt", "scenarios [SCENARIO]", "scenarios SCENARIO", True),
    ("help.txt", "  campaign csv ID", "  campaign table ID", True),
    ("help.txt", "  --rare ", "  --new  text\n  --rare ", False),
    ("metrics.txt", "cocast_bits_total", "cocast_bit_total", True),
    ("metrics.txt", "stage=", "step=", True),
    ("metrics.txt", "cocast_rounds_total counter", "cocast_rounds_total gauge", True),
    ("metrics.txt", "# HELP", 'cocast_new{node="1"} 0\n# HELP', False),
    ("sweep.csv", ",origin", ",source", True),
    ("sweep.csv", "snr_db,bits", "bits,snr_db", True),
    ("sweep.csv", ",origin", ",origin,new", False),
    ("settings.json", '"hold_rounds"', '"held_rounds"', True),
    ("settings.json", '"jakes"', '"clarke"', True),
    ("settings.json", '"default": 14.3', '"default": 14', True),
    ("settings.json", '"key": "peers"', '"required": true, "key": "peers"', True),
    ("settings.json", '"max": 8192', '"max": 4096', True),
    ("settings.json", '"jakes"', '"jakes", "new"', False),
])
def test_the_other_checks_pass_additions_and_nothing_else(name, old, new, breaks):
    check, parse = {"help.txt": (promises.broken_usage, str),
                    "metrics.txt": (promises.broken_metrics, str),
                    "sweep.csv": (promises.broken_columns, str),
                    "settings.json": (promises.broken_settings, json.loads)}[name]
    text = (RELEASES[0] / name).read_text()
    assert old in text
    assert bool(list(check(parse(text), parse(text.replace(old, new))))) == breaks


@pytest.mark.parametrize("header, old, new, breaks", [
    (0, "double ser, cer, per;", "double cer, ser, per;", True),
    (0, "uint64_t reserved[16];", "uint64_t reserved[17];", True),
    (0, "uint64_t reserved[16];", "double added; uint64_t reserved[15];", False),
    (0, "*coder, int slot);", "*coder, long slot);", True),
    (1, "    void (*modulate)", "    int added; void (*modulate)", True),
    (1, "    int diversity;", "    short diversity;", True),
    (1, "    COCAST_PLUGIN_FLAG,", "    COCAST_PLUGIN_TEXT, COCAST_PLUGIN_FLAG,", True),
    (1, "    uint32_t *forwarded;", "    uint32_t *forwarded; int added;", False),
])
def test_the_check_of_a_header_passes_additions_and_nothing_else(header, old, new, breaks):
    text = promises.HEADERS[header].read_text()
    assert old in text
    assert bool(promises.broken_header(text, text.replace(old, new))) == breaks


@pytest.mark.parametrize("change, breaks", [
    (lambda names: names.pop("Network.measure"), True),
    (lambda names: names["Slot"].pop(4), True),
    (lambda names: names["sweep"][1].update(default="7"), True),
    (lambda names: names["sweep"].append({"name": "added", "kind": "KEYWORD_ONLY"}), True),
    (lambda names: names["sweep"].append({"name": "added", "kind": "KEYWORD_ONLY", "default": "0"}),
     False),
])
def test_the_check_of_the_package_passes_additions_and_nothing_else(change, breaks):
    changed = promises.python_names()
    change(changed)
    assert bool(list(promises.broken_python(promises.python_names(), changed))) == breaks
