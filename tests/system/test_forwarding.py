"""Other nodes' routes through one node, and one node behind a reverse proxy."""
import http.client
import json
import threading
import urllib.parse
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import harness
from control import SMALL, refusal
from proxy import NGINX, nginx_before
from test_security import READER, TOKEN, guarded  # noqa: F401


def fetch(port, method, path, headers=None, body=None):
    """The open answer, for content that is not text."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=harness.PATIENCE_S)
    sent = {"Content-Type": "application/json", **(headers or {})}
    connection.request(method, path, None if body is None else json.dumps(body), sent)
    return connection.getresponse()


def test_a_peers_radio_is_read_and_set_with_its_etag_and_its_refusals(guarded):  # noqa: F811
    node, peer = guarded[1], guarded[3]
    assert node.get("nodes/3/radio") == peer.get("radio") != node.get("nodes/1/radio")
    tag = node.request("GET", "nodes/3/radio").headers["ETag"]
    assert tag == peer.request("GET", "radio").headers["ETag"]
    changed = node.request("PATCH", "nodes/3/radio", {"rx_gain_db": 33}, {"If-Match": tag})
    assert changed.status == 200
    assert (peer.get("radio")["rx_gain_db"], node.get("radio")["rx_gain_db"] != 33) == (33, True)
    assert "asked node 3 to PATCH /api/v1/radio" in node.log()
    refusal(node.request("PATCH", "nodes/3/radio", {"rx_gain_db": 34}, {"If-Match": tag}), 412)
    direct = peer.request("PATCH", "radio", {"rx_gain_db": "loud"})
    assert direct.status == 422
    assert node.request("PATCH", "nodes/3/radio", {"rx_gain_db": "loud"}).json == direct.json
    assert "window_s" in refusal(node.request("GET", "nodes/3/counters?window_s=0"), 400)


def test_the_callers_rights_are_checked_before_the_peer_is_asked(guarded):  # noqa: F811
    node = guarded[1]
    before = guarded[3].get("radio")
    assert node.get("access") == {"access": "full"}
    node.token = None
    refusal(node.request("GET", "nodes/3/radio"), 401)
    refusal(node.request("GET", "access"), 401)
    node.token = READER
    assert node.get("access") == {"access": "read"}
    assert node.get("nodes/3/status")["node"] == 3
    assert "read-only" in refusal(node.request("PATCH", "nodes/3/radio", {"rx_gain_db": 1}), 403)
    assert guarded[3].get("radio") == before


def test_only_listed_routes_go_to_configured_peers_for_one_hop(bed):
    node = bed(SMALL)[1]
    assert node.get("access") == {"access": "full"}
    for method, path, words in [
            ("POST", "nodes/2/start", "not forwarded"), ("GET", "nodes/2/events", "not forwarded"),
            ("GET", "nodes/2/openapi.json", "not forwarded"), ("GET", "nodes/2/nodes", "not forw"),
            ("GET", "nodes/2/nodes/3/radio", "no route"), ("GET", "nodes/2/", "no route"),
            ("GET", "nodes/2/../../index.html", "no route"), ("GET", "nodes/9/radio", "peers"),
            ("GET", "nodes/999/radio", "peers"), ("GET", "nodes/2/recordings/..", "nothing"),
            ("GET", "nodes/2/recordings/a%3Fb", "nothing")]:
        assert words in refusal(node.request(method, path), 404), path


def test_a_peers_recording_is_made_fetched_whole_and_deleted(bed):
    network = bed(SMALL)
    node, peer = network[1], network[2]
    network.run_till_counting()
    made = node.request("POST", "nodes/2/recordings", {"duration_s": 1})
    path = made.headers["Location"]
    name = peer.get("recordings")["recordings"][0]["id"]
    assert path == f"/api/v1/nodes/2/recordings/{name}"
    network.run_till(lambda: node.get(path)["state"] == "done")
    for part in "data", "meta":
        through = fetch(node.port, "GET", f"{path}/{part}")
        direct = fetch(peer.port, "GET", f"/api/v1/recordings/{name}/{part}")
        for header in "Content-Length", "Content-Disposition", "Content-Type":
            assert through.headers[header] == direct.headers[header]
        assert through.read() == direct.read()
    assert node.request("DELETE", path).status == 204
    refusal(node.request("GET", path), 404)
    peer.kill()
    assert "node 2: cannot connect" in refusal(node.request("GET", "nodes/2/radio"), 502)


@pytest.fixture
def beside_a_stranger(bed):
    """Node 1, whose node 9 answers each GET by calling `answer[0]` with its handler."""
    answer, release = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer[0](self)

        def begin(self, status, length, **headers):
            self.send_response(status)
            for name, value in {"Content_Length": length, **headers}.items():
                self.send_header(name.replace("_", "-"), value)
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}).start()
    try:
        network = bed(SMALL, config={"peers": {"9": f"http://127.0.0.1:{server.server_port}"}})
        yield network[1], answer, release
    finally:
        release.set()
        server.shutdown()
        server.server_close()


SAVE = 'attachment; filename="a.html"'


@pytest.mark.parametrize("status", [200, 302, 401, 404])
def test_a_peers_html_is_never_served(beside_a_stranger, status):
    node, answer, _ = beside_a_stranger
    page, headers = b"<script>alert(1)</script>", {}

    def serve(handler):
        handler.begin(status, len(page), Content_Type="text/html", Location="/", **headers)
        handler.wfile.write(page)
    answer.append(serve)
    assert "script" not in refusal(node.request("GET", "nodes/9/radio"), 502)
    headers["Content_Disposition"] = SAVE
    saved = fetch(node.port, "GET", "/api/v1/nodes/9/recordings/1/data")
    assert saved.headers["Content-Type"] == ("application/octet-stream" if status == 200
                                             else "application/problem+json")
    assert "Location" not in saved.headers


def test_a_stop_passes_stalled_downloads_and_a_cut_one_is_seen_to_be_cut(beside_a_stranger):
    node, answer, release = beside_a_stranger

    def stall(handler):
        handler.begin(200, 1000, Content_Disposition=SAVE)
        handler.wfile.write(b"x" * 10)
        release.wait(harness.PATIENCE_S)
    answer.append(stall)
    downloads = [fetch(node.port, "GET", "/api/v1/nodes/9/recordings/1/data") for _ in range(17)]
    assert [each.status for each in downloads] == [200] * 16 + [503]
    node.post("stop")
    assert node.get("nodes/2/status")["stopped"]
    release.set()
    with pytest.raises(http.client.IncompleteRead):
        downloads[0].read()


@pytest.mark.parametrize("prefix", ["lab", "//elsewhere.example", "/a b", "/" + "a" * 200])
def test_a_prefix_that_is_not_a_plain_path_is_refused(bed, prefix):
    answer = bed(SMALL)[1].request("GET", "status", headers={"X-Forwarded-Prefix": prefix})
    assert "reverse proxy" in refusal(answer, 400)


@pytest.mark.skipif(not NGINX, reason="no nginx")
@pytest.mark.parametrize("host", ["$http_host", "$host"])
def test_the_nginx_example_serves_a_node_under_its_path(bed, host):
    network = bed(SMALL, config={"host_names": ["lab.example"]})
    with nginx_before(network[1], network.folder, host) as port:
        browser = {"Host": f"lab.example:{port}", "Origin": f"http://lab.example:{port}"}
        made = fetch(port, "POST", "/cocast/api/v1/nodes/2/recordings", browser, {})
        if host == "$host":
            assert made.status == 403 and "Host $http_host" in json.load(made)["detail"]
            return
        assert json.load(fetch(port, "GET", made.headers["Location"], browser))["id"]
        served = json.load(fetch(port, "GET", "/cocast/api/v1/openapi.json", browser))
        assert served["servers"] == [{"url": "/cocast"}]
        assert b"main.js" in fetch(port, "GET", "/cocast/", browser).read()
        assert fetch(port, "GET", urllib.parse.urljoin("/cocast/", "js/main.js")).status == 200
        assert fetch(port, "GET", "/cocast/api/v1/events", browser).readline()


@pytest.mark.parametrize("socket", ["localhost:7000", "[::1]:7000", "tcp://lab1:7000"])
def test_the_air_says_that_it_is_for_one_host(cocast, socket):
    done = cocast("air", "dstnc", "--socket", socket, status=2)
    assert "one host" in done.stderr and "SoapyRemote" in done.stderr
