"""Whom the server answers, and what becomes of uploads and workers. All requests go to the test's own server."""

import http.client
import os
import socket
import time
from urllib.parse import urlsplit

import psutil
import pytest

from go_or_grow import explorer as package
from go_or_grow.cli import main
from go_or_grow.explorer import explore, widgets
from go_or_grow.explorer.tab import Tab
from go_or_grow.explorer.worker import Refused, Worker
from lgca._support import checks
from validation._reading.limits import MAX_BYTES

SOCKET = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Key": "a", "Sec-WebSocket-Version": "13"}


@pytest.fixture(scope="module")
def explorer():
    running = explore()
    yield running
    running.stop()


def get(explorer, path, headers):
    connection = http.client.HTTPConnection(urlsplit(explorer.url).netloc)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    connection.close()
    return response


def test_it_listens_on_loopback_only(explorer):
    port = urlsplit(explorer.url).port
    sockets = [one for one in psutil.Process().net_connections() if one.status == psutil.CONN_LISTEN]
    assert [one.laddr.ip for one in sockets if one.laddr.port == port] == ["127.0.0.1"]


@pytest.mark.parametrize("path", ["/", "/ws", "/autoload.js", "/static/js/bokeh.min.js"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.invalid"},
        {"Origin": "http://elsewhere.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Origin": "http://elsewhere.invalid", **SOCKET},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
    ],
)
def test_other_origins_are_refused(explorer, path, headers):
    assert get(explorer, path, headers).status == 403


def test_a_notebook_may_frame_the_same_page(explorer):
    assert f'<iframe src="{explorer.url}"' in explorer._repr_html_()
    response = get(explorer, "/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"})
    assert response.status == 200
    assert response.headers["Content-Security-Policy"].startswith("default-src 'self' ")


def test_the_command_says_why_it_cannot_start(capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["explore", "--port", str(taken.getsockname()[1])]) == 2
    assert "cannot be used" in capsys.readouterr().err
    assert main(["explore", "--port", "web"]) == 2
    assert "port must be" in capsys.readouterr().err
    monkeypatch.setattr(package, "find_spec", lambda name: None)
    assert main(["explore"]) == 2
    assert ".[explore]" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["../../up.csv", "/up.csv", "..\\up.csv", "..", "", "a\0b", "µ" * 300 + ".xlsx"])
def test_an_upload_stays_in_the_folder_of_its_tab(name):
    tab = Tab(None)
    path = tab.keep(name, b"content")
    assert path.read_bytes() == b"content"
    assert path.resolve().parent.parent == tab._folder.resolve()
    assert tab.without_paths(f"cannot read {path}") == f"cannot read {path.name}"
    tab.close()
    assert not tab._folder.exists()


def test_uploads_have_the_limit_of_the_reader():
    assert widgets.MOST_BYTES == MAX_BYTES


def test_a_worker_hands_on_warnings_and_refusals_and_survives_its_own_end():
    worker = Worker()
    assert worker.run(checks.warn, "a doubt") == (None, ["a doubt"])
    with pytest.raises(Refused, match="runs must be"):
        worker.run(checks.whole, "runs", -1, 0)
    with pytest.raises(Refused, match="ended without a result"):
        worker.run(os._exit, 1)
    assert worker.run(abs, -2) == (2, [])
    worker.close()
    with pytest.raises(Refused, match="stopped"):
        worker.run(time.sleep, 0)


def test_a_worker_ends_when_its_server_has_gone():
    process = Worker().start()
    with process:
        process.stdin.close()
        assert process.wait(300) == 0
