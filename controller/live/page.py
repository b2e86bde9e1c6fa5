"""Opens the live page for as long as a `with` block lasts."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator

from controller.live.observations import Observations
from controller.live.server import Server
from controller.procedures import events
from drivers.errors import InputError


@contextlib.contextmanager
def watch(title: str = "bitbeam") -> Iterator[str]:
    """Serve a page that follows every `run`, `measure` and `apply` made inside the block.

    The page's Stop button switches RF off and ends the work with `RunStopped`. So does any work
    that starts later in the same block. The address is also printed on standard error.

    Example:
        with bitbeam.watch(), bitbeam.simulate("room") as bench:
            bitbeam.run(bench)

    Args:
        title: The page's heading.

    Yields:
        The page's address. It works on this computer only, and holds a secret token.

    Raises:
        InputError: If this process already has a live page.
    """
    with served(title) as server:
        yield server.url


@contextlib.contextmanager
def served(title: str, linger_s: float = 0.0) -> Iterator[Server]:
    """If the work ends well before anyone has looked, the page waits `linger_s` for a look."""
    if any(isinstance(one, Observations) for one in events.subscribers_to_all_work):
        raise InputError("a live page is already open; leave its `with` block first")
    seen = Observations(str(title))
    with events.subscribed(seen), contextlib.closing(Server(seen)) as server:
        _say(f"Live page: {server.url}")
        try:
            yield server
        except BaseException as error:
            seen.end(error)
            raise
        else:
            seen.end(None)
        finally:
            server.tell_the_end()
        if linger_s and not server.visited.is_set():
            _say(f"The page stays up until it is opened, for {linger_s:g} s. Ctrl-C leaves now.")
            with contextlib.suppress(KeyboardInterrupt):
                server.told_the_end.wait(linger_s)


def _say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)
