"""nginx with the shipped example, in front of a node."""
import contextlib
import shutil

import harness

NGINX = shutil.which("nginx", path="/usr/sbin:/usr/bin")


@contextlib.contextmanager
def nginx_before(node, folder, host="$http_host"):
    """Gives the port on which it serves the node under /cocast/."""
    port = harness.free_port()
    example = (harness.ROOT / "etc/nginx.conf").read_text()
    example = example.replace(":8700", f":{node.port}").replace("$http_host;", f"{host};")
    places = "".join(f"{kind}_temp_path {folder};"
                     for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}}"
        f"http {{ access_log off; {places} server {{ listen 127.0.0.1:{port};\n{example} }} }}")
    nginx = harness.Process(folder / "nginx.log")
    nginx.spawn([NGINX, "-e", "stderr", "-c", folder / "nginx.conf"])
    try:
        nginx.wait_for((folder / "pid").exists, "nginx")
        yield port
    finally:
        nginx.kill()
