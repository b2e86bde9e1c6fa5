"""A SCPI instrument that knows only a few commands. It shares no code with our stand-ins."""

import re
import socketserver
import threading
from contextlib import contextmanager, suppress

from drivers.bench.config import load_bench

LONG_FORMS = {"SENSE": "SENS", "FUNCTION": "FUNC", "VOLTAGE": "VOLT", "RANGE": "RANG"}
# Whether it answers queries of its settings, drops a message at a bad command, and how it joins.
MANNERS = {
    "blind": (False, False, ";"),
    "blind-dropping": (False, True, ";"),
    "blind-lines": (False, True, "\n"),
    "reading": (True, False, "\n"),
    "reading-dropping": (True, True, ";"),
}


class RefusedError(Exception):
    """Its argument is the SCPI code."""


def between(lowest, highest):
    """A bare number: no unit suffix, MIN or MAX."""

    def parse(text):
        if not re.fullmatch(r"[-+.\dE]+", text):
            raise RefusedError(-104)
        if not lowest <= float(text) <= highest:
            raise RefusedError(-222)
        return float(text)

    return parse


def switch(text):
    return int(text in ("1", "ON"))


class Sparse:
    """`settings` maps a header to its parser and its value after a reset."""

    def __init__(self, identity, settings, manner):
        self.reads_back, self.drops, self.joiner = MANNERS[manner]
        self.settings, self.errors, self.after_command = settings, [], lambda: None
        self.actions = {
            "*IDN?": lambda: f"{identity},1,1",
            "*OPC?": lambda: "1",
            "*WAI": lambda: None,
            "*RST": self.reset,
            "SYST:ERR?": lambda: f'{self.errors.pop(0)},"Error"' if self.errors else '0,"No error"',
        }
        self.reset()

    def reset(self):
        self.values = {header: value for header, (_, value) in self.settings.items()}

    def run(self, message):
        answers = []
        for unit in message.upper().split(";"):
            header, _, text = unit.lstrip(":").partition(" ")
            header = re.sub(r"\w+", lambda word: LONG_FORMS.get(word[0], word[0]), header)
            try:
                answers.append(self.command(header, text))
            except RefusedError as error:
                self.errors.append(error.args[0])
                if self.drops:
                    break
            self.after_command()
        return self.joiner.join(filter(None, answers))

    def command(self, header, text):
        if header in self.actions:
            return self.actions[header]()
        if header in self.settings:
            self.values[header] = self.settings[header][0](text)
            return None
        if self.reads_back and header.removesuffix("?") in self.settings:
            return str(self.values[header[:-1]])  # whatever follows the question mark
        raise RefusedError(-113)


@contextmanager
def serving(instrument):
    """Yields the VISA address. Like many instruments, it serves one connection at a time."""

    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            with suppress(OSError):
                for line in self.rfile:
                    if reply := instrument.run(line.decode().strip()):
                        self.wfile.write(reply.encode() + b"\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        finally:
            server.shutdown()


def built(role, **table):
    """A driver that lists what it reports in `faults`. Any timeout would be among them."""
    driver = load_bench("paper", {role: {"timeout": "5 s", **table}}).build(role)
    driver.faults = []
    driver.on_fault = driver.faults.append
    return driver
