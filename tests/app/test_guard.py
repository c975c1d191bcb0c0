"""Who may reach the page."""

import http.client
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from hsuv.app.workspace import plain_name

from support.app import Server

UPGRADE = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
UPGRADE["Sec-WebSocket-Key"] = "A" * 22 + "=="


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("uploads"))
    yield urlsplit(server.address)
    assert server.stop() == ""


def status(address, path, headers, method="GET"):
    with closing(http.client.HTTPConnection(address.hostname, address.port, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        return connection.getresponse().status


@pytest.mark.parametrize(
    ("path", "headers", "success"), [("", {}, 200), ("page.js", {}, 200), ("websocket/", UPGRADE, 101)]
)
def test_only_the_token_from_its_own_origin_is_answered(address, path, headers, success):
    assert address.hostname == "127.0.0.1"
    assert status(address, address.path + path, headers | {"Origin": f"http://{address.netloc}"}) == success
    for start in ("/", address.path[:-2] + "/", "/%C3%A9/"):
        assert status(address, start + path, headers) == 403
    for other in ({"Host": f"example.test:{address.port}"}, {"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}):
        assert status(address, address.path + path, headers | other) == 403


def test_the_server_holds_to_the_limit_too(address):
    assert status(address, f"{address.path}session/a/upload/b", {"Content-Length": str(10**9 + 1)}, "POST") == 413


@pytest.mark.parametrize(
    ("name", "plain"),
    [("../../a.csv", "a.csv"), ("C:\\b.csv", "b.csv"), ("-", "data"), ("~x\ny.csv", "x_y.csv"), ("é" * 300, "é" * 60)],
)
def test_an_uploads_name_is_no_path(name, plain):
    assert plain_name(name) == plain


def test_what_stops_it_from_starting(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Leave out --port" in cli("app", "--no-browser", "--port", taken.getsockname()[1]).err
    assert "no such file" in cli("app", "--no-browser", "absent.csv").err


def test_r_starts_it_and_goes_on_after_ctrl_c(r, tmp_path):
    script = 'hsuv::hsuv_app(data.frame(profile = 11111), browser = FALSE); cat("back")'
    environment = os.environ | {"R_LIBS": str(r.library), "HSUV_PYTHON": sys.executable, "TMPDIR": str(tmp_path)}
    options = {"env": environment, "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(["Rscript", "-e", script], **options) as process:
        try:
            address = urlsplit(process.stdout.readline().split()[-1])
            assert status(address, address.path, {}) == 200
        finally:
            os.killpg(process.pid, signal.SIGINT)
        assert process.stdout.read().endswith("back")
    assert list(tmp_path.iterdir()) == []


def test_r_says_why_it_cannot_start(r):
    call = "hsuv_app(data.frame(profile = 1), port = 99999, browser = FALSE)"
    assert r.script(f'cat(tryCatch({call}, hsuv_error = function(e) "refused"))') == "refused"
