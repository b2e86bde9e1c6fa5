"""Serves the live page on loopback, from a thread of its own.

The page asks for a snapshot, draws it and asks again, so a slow browser just asks less often and
nothing queues up. Each answer is held back for a moment, which sets the pace, and is let go at
once when the work ends.
"""

from __future__ import annotations

import asyncio
import base64
import contextlib
import hashlib
import json
import secrets
import threading
import time
from importlib import resources

from tornado import httpserver, netutil, web

from controller.live.observations import Observations
from controller.live.snapshot import snapshot
from drivers.safety.forks import keep_from_forks

_HOST = "127.0.0.1"
# Any port goes with these, for a tunnel. Another name is a site that has pointed its DNS here.
_OUR_NAMES = ("127.0.0.1", "localhost", "[::1]")
_HOLD_S = 0.25
_GONE_AFTER_S = 1.0
_MOST_BODY_BYTES = 1024


class Server:
    def __init__(self, seen: Observations) -> None:
        self.seen = seen
        self.token = secrets.token_urlsafe(16)
        self.visited = threading.Event()
        """Set once a page has been given a snapshot."""
        self.told_the_end = threading.Event()
        self.page, self.policy = _assembled()
        self._waiting_tabs: dict[str, float] = {}
        """When each tab that has not had the last snapshot was last heard."""
        self._tabs_changed = threading.Condition()
        self._sockets = netutil.bind_sockets(0, _HOST)
        for listener in self._sockets:
            keep_from_forks(listener)
        self.url = f"http://{_HOST}:{self._sockets[0].getsockname()[1]}/?token={self.token}"
        self._loop = asyncio.new_event_loop()
        self._ending, self._closing = asyncio.Event(), asyncio.Event()
        self._thread = threading.Thread(target=self._work, name="bitbeam live page", daemon=True)
        self._thread.start()

    def tell_the_end(self) -> None:
        """Give every tab that is keeping up its last snapshot. No other is waited for."""
        self._loop.call_soon_threadsafe(self._ending.set)
        with self._tabs_changed:
            while self._waiting_tabs:
                left_s = max(self._waiting_tabs.values()) + _GONE_AFTER_S - time.monotonic()
                if not self._tabs_changed.wait(left_s):
                    return

    def heard(self, tab: str, has_the_end: bool = False) -> None:
        with self._tabs_changed:
            if not has_the_end:
                self._waiting_tabs[tab] = time.monotonic()
                return
            self.told_the_end.set()
            if tab:  # several clients that give no name cannot be told apart
                self._waiting_tabs.pop(tab, None)
                self._tabs_changed.notify_all()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    async def next_snapshot(self) -> tuple[str, bool]:
        """The snapshot, and whether it is the last."""
        self.seen.wanted = True
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._ending.wait(), _HOLD_S)
        state = snapshot(self.seen)
        self.visited.set()
        # Not orjson, which refuses the lone surrogates that a file's name can hold.
        return json.dumps(state, separators=(",", ":")), state["ended"]

    def _work(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        ours = {"server": self}
        routes = web.Application(
            [("/", _Page, ours), ("/state", _State, ours), ("/stop", _Stop, ours)],
            log_function=lambda handler: None,  # a log line would hold the token
        )
        server = httpserver.HTTPServer(routes, max_body_size=_MOST_BODY_BYTES)
        server.add_sockets(self._sockets)
        await self._closing.wait()
        server.stop()
        await server.close_all_connections()


class _Guarded(web.RequestHandler):
    """Answers only a request that has the token, and that no other site has made."""

    def initialize(self, server: Server) -> None:
        self.server = server

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")

    def prepare(self) -> None:
        request = self.request
        token = request.query_arguments.get("token", [b""])[-1]
        origin = f"http://{request.host}"
        if not (
            secrets.compare_digest(token, self.server.token.encode())
            and request.host_name in _OUR_NAMES
            and request.headers.get("Origin", origin) == origin
            and self.is_ours(request.headers.get("Sec-Fetch-Site", "none"))
        ):
            self.set_status(403)
            self.set_header("Content-Type", "text/plain")
            self.finish("Refused. Open the whole address that bitbeam printed, with its token.\n")

    def is_ours(self, site: str) -> bool:
        return site in ("none", "same-origin")


class _Page(_Guarded):
    def is_ours(self, site: str) -> bool:
        """A link may lead here, as from a notebook. The page holds nothing of the work."""
        return super().is_ours(site) or self.request.headers.get("Sec-Fetch-Dest") == "document"

    def get(self) -> None:
        self.set_header("Content-Security-Policy", self.server.policy)
        self.finish(self.server.page)


class _State(_Guarded):
    async def get(self) -> None:
        tab = self.request.headers.get("X-Tab", "")
        if not self.server.seen.ended:
            self.server.heard(tab)
        content, is_last = await self.server.next_snapshot()
        self.set_header("Content-Type", "application/json")
        self.finish(content)
        self.server.heard(tab, has_the_end=is_last)


class _Stop(_Guarded):
    def post(self) -> None:
        # In a thread, so that the page still hears how RF stands while the equipment is slow.
        threading.Thread(target=self.server.seen.stop, name="bitbeam live stop").start()
        self.set_status(202)


def _assembled() -> tuple[str, str]:
    """The page as one file, and a policy that lets it run its own script and reach only us."""
    folder = resources.files("controller.live") / "static"
    page = (folder / "page.html").read_text("utf-8")
    policy = (
        "default-src 'none'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    for tag, name in (("style", "page.css"), ("script", "page.js")):
        text = (folder / name).read_text("utf-8")
        page = page.replace(f"<{tag}></{tag}>", f"<{tag}>{text}</{tag}>")
        digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        policy += f"; {tag}-src 'sha256-{digest}'"
    return page, policy
