"""`tests/drivers/run try`: one network on the real modules, with its figures and no verdict."""
import argparse
import collections
import json
import shutil
import tempfile
import time

import harness
import rig


def assignment(text):
    """KEY=VALUE, where a value that is not JSON is text."""
    key, _, value = text.partition("=")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value


def nested(key, value):
    first, _, rest = key.partition(".")
    return {first: nested(rest, value) if rest else value}


def parse_arguments():
    parser = argparse.ArgumentParser(prog="tests/drivers/run try", description=__doc__)
    parser.add_argument("scenario", help="its network runs, at 25 dB without fading")
    parser.add_argument("radios", nargs="+", choices=rig.RADIOS, metavar="RADIO",
                        help=f"one for each node, the destination last: {', '.join(rig.RADIOS)}")
    parser.add_argument("--seconds", type=float, default=5, help="how long to count")
    for name, about in (("set", "of the scenario, as network.symbol_rate_hz=1e6"),
                        ("config", "of the daemons' files, as radio.lead_s=0.03"),
                        ("env", "of the daemons' environment, as STANDIN_TIME_QUERY_US=500")):
        only = "" if name == "set" else "; with 2:KEY, of node 2 only"
        parser.add_argument(f"--{name}", type=assignment, action="append", default=[],
                            metavar="KEY=VALUE", help=f"a setting {about}{only}")
    parser.add_argument("--then", nargs=4, action="append", default=[],
                        metavar=("NODE", "METHOD", "PATH", "JSON"),
                        help="a request to make afterwards, and count again")
    parser.add_argument("--verbose", action="store_true", help="show files, calls and logs")
    parser.add_argument("--keep", action="store_true", help="keep the folder")
    return parser.parse_args()


def settings_of(node, assignments):
    for key, value in assignments:
        only, _, key = key.rpartition(":")
        if only in ("", str(node.id)):
            yield key, value


def show_details(node):
    calls = collections.defaultdict(list)
    for line in (node.home / "calls").read_text().splitlines():
        name, value = line.split()
        calls[name].append(value)
    print(f"--- node {node.id}: {json.dumps(node.config)}")
    for name, values in calls.items():
        print(f"{name} x{len(values)}: {' '.join(values[-4:])}")
    print(node.log())


def run(network, arguments):
    network.probe()
    for node in network.nodes.values():
        for key, value in settings_of(node, arguments.config):
            node.config = harness.merged(node.config, nested(key, value))
        node.env.update((key, str(value)) for key, value in settings_of(node, arguments.env))
    network.start()
    print("MS/s:", *(node.get("radio")["sample_rate_hz"] / 1e6 for node in network.nodes.values()))
    network.count_once(arguments.seconds)
    for node, method, path, body in arguments.then:
        began = time.monotonic()
        answer = network[int(node)].request(method, path, json.loads(body))
        print(f"{answer.status} after {time.monotonic() - began:.2f} s: {answer.text[:200]}")
        network.wait_till_counting()
        network.count_once(arguments.seconds)
    print(network.describe())
    print("load:", *(node.status()["load"] for node in network.nodes.values()))


def main():
    arguments = parse_arguments()
    folder = tempfile.mkdtemp(prefix="cocast-try-", dir="/tmp")
    network = rig.Rig(folder, arguments.scenario, arguments.radios, dict(arguments.set))
    try:
        run(network, arguments)
    except AssertionError as failure:
        raise SystemExit(failure)
    finally:
        for process in network.processes():
            process.kill()
        for node in network.nodes.values() if arguments.verbose else ():
            show_details(node)
        if arguments.keep:
            print("kept", folder)
        else:
            shutil.rmtree(folder)


if __name__ == "__main__":
    main()
