"""The web server: on loopback only, closed to other origins, and with a page that may load nothing from outside."""

from __future__ import annotations

import asyncio
import atexit
import threading
from concurrent.futures import Future
from typing import Any
from urllib.parse import urlsplit

import panel as pn
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from panel.io.application import build_applications
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler, OutputTransform

from lgca._support import checks as check

from .page import page
from .tab import Tab
from .widgets import MOST_BYTES

_LOOPBACK = "127.0.0.1"
_LARGEST_MESSAGE = 2 * MOST_BYTES  # an upload grows by a third on its way
_SWEEP = 3000  # milliseconds between looks for closed tabs, whose work is then ended
_NOTEBOOK_HEIGHT = 780  # pixels
# Bokeh compiles its callbacks in the browser, and Panel writes styles and scripts into the page.
_POLICY = "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'none'; base-uri 'self'"


class _Headers(OutputTransform):
    def transform_first_chunk(self, status_code: int, headers: Any, chunk: bytes, finishing: bool) -> Any:
        headers["Content-Security-Policy"] = _POLICY
        headers["X-Content-Type-Options"] = "nosniff"
        return status_code, headers, chunk


class _GuardedApplication(BokehTornado):
    """Bokeh checks the origin of its socket only. Any web site can point a name of its own at this computer."""

    def find_handler(self, request: Any, **options: Any) -> Any:
        own = self.websocket_origins
        origin = request.headers.get("Origin")
        is_foreign = request.host.lower() not in own or (origin is not None and urlsplit(origin).netloc not in own)
        # A link or a notebook may lead here, but no other site may load parts of the page into its own.
        is_borrowed = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if is_foreign or (is_borrowed and request.headers.get("Sec-Fetch-Mode") not in ("navigate", "websocket")):
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
        return super().find_handler(request, **options)


class Explorer:
    """A running explorer. It has a thread of its own, and so leaves a notebook free."""

    def __init__(self) -> None:
        self.url = ""
        self._tabs: set[Tab] = set()

    def start(self, port: int) -> None:
        port = check.whole("port", port, 0, 65535)
        try:
            sockets = bind_sockets(port, _LOOPBACK)
        except OSError as error:
            raise OSError(f"port {port} cannot be used ({error.strerror}); take another, or 0 for any") from None
        port = sockets[0].getsockname()[1]
        started: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(sockets, port, started)), daemon=True)
        self._thread.start()
        started.result()
        self.url = f"http://{_LOOPBACK}:{port}/"
        atexit.register(self.stop)

    def stop(self) -> None:
        """End the server and all its work, and delete the uploads."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._ending.set)
            self._thread.join()

    async def _serve(self, sockets: list[Any], port: int, started: Future[None]) -> None:
        self._loop, self._ending = asyncio.get_running_loop(), asyncio.Event()
        try:
            server = self._server(sockets, port)
            server.start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await self._ending.wait()
        for tab in self._tabs:
            tab.close()
        server.stop()

    def _server(self, sockets: list[Any], port: int) -> BaseServer:
        application = _GuardedApplication(
            build_applications(lambda: self._open_tab(), title="go-or-grow", location=False),
            extra_websocket_origins=[f"{_LOOPBACK}:{port}", f"localhost:{port}"],
            websocket_max_message_size_bytes=_LARGEST_MESSAGE,
            check_unused_sessions_milliseconds=_SWEEP,
            transforms=[_Headers],
        )
        listener = HTTPServer(application, max_buffer_size=_LARGEST_MESSAGE)
        listener.add_sockets(sockets)
        return BaseServer(IOLoop.current(), application, listener)

    def _open_tab(self) -> Any:
        tab = Tab(pn.state.curdoc)
        self._tabs.add(tab)

        def close(_: object) -> None:
            self._tabs.discard(tab)
            tab.close()

        pn.state.on_session_destroyed(close)
        return page(tab)

    def __repr__(self) -> str:
        return f"The explorer is at {self.url}"

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {_NOTEBOOK_HEIGHT}px; border: 1px solid #ddd"
        link = f'<a href="{self.url}" target="_blank">Open it in a tab of its own</a>'
        return f'<iframe src="{self.url}" title="go-or-grow" style="{style}"></iframe>{link}'
