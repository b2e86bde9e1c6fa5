"""The two ways to get a bit from a comparator board: our protocol, or a lab's own lines."""

from __future__ import annotations

from dataclasses import dataclass

from drivers.errors import DoubtfulInterval, InputError
from drivers.serial.device import WireText, wire_bytes
from drivers.serial.link import NoReply, PortLost, SerialLink, Setback
from drivers.serial.reference_protocol import BoardRestarted, ReferenceBoard

_RESTARTED = "the board restarted and lost its reference; check its supply"
_RESYNC_COMPARISONS = 2


class ReferenceProtocol:
    peak_hold = True

    def __init__(self, link: SerialLink, interval_s: float, invert: bool) -> None:
        self._name = link.name
        self._board = ReferenceBoard(link)
        self._interval_s = interval_s
        # The board inverts, not the host: else its peak hold would keep the weakest interval.
        self._settings = max(1, round(interval_s * 1e6)).to_bytes(4, "big") + bytes([invert])

    def greet(self) -> str:
        return self._board.identify("bitbeam-comparator")

    def reset(self) -> None:
        self._board.request("reset", "Z", self._settings)

    def compare(self, hold_peak: bool) -> bool:
        try:
            bit = self._board.request("compare", "P" if hold_peak else "C", b"", self._interval_s)
        except BoardRestarted:
            self.reset()
            raise DoubtfulInterval(self._name, _RESTARTED, "compare") from None
        if bit not in ("0", "1"):
            raise DoubtfulInterval(self._name, f"answered {bit!r}, not a bit", "compare")
        return bit == "1"


@dataclass(frozen=True, kw_only=True)
class ComparatorLines:
    """The table [receiver.lines]."""

    compare: WireText
    hold_peak: WireText | None = None
    reset: WireText | None = None
    rose: WireText = "1"
    fell: WireText = "0"
    ending: WireText = "\n"
    banner: WireText | None = None

    def __post_init__(self) -> None:
        data = {key: wire_bytes(key, text) for key, text in vars(self).items()}
        for key in ("rose", "fell"):
            data[key] = data[key].strip()
        for key in ("compare", "rose", "fell", "ending"):
            if not data[key]:
                raise InputError(f"{key}: is empty; write the text that goes over the wire")
        if data["rose"] == data["fell"]:
            raise InputError("rose and fell are the same; write the board's two answers")
        if data["ending"] in data["rose"] or data["ending"] in data["fell"]:
            raise InputError("rose or fell holds the ending; write them without it")
        requests = [data[key] for key in ("compare", "hold_peak", "reset") if data[key]]
        if len(set(requests)) < len(requests):
            raise InputError(
                "compare, hold_peak and reset must differ; remove what the board lacks"
            )


class LineProtocol:
    """With no sequence numbers a request cannot be repeated, so any oddity voids the interval."""

    def __init__(
        self, link: SerialLink, interval_s: float, invert: bool, lines: ComparatorLines
    ) -> None:
        self._link = link
        self._interval_s = interval_s
        self._compare = wire_bytes("compare", lines.compare)
        self._hold_peak = wire_bytes("hold_peak", lines.hold_peak)
        self._reset = wire_bytes("reset", lines.reset)
        self._ending = wire_bytes("ending", lines.ending)
        self._banner = wire_bytes("banner", lines.banner)
        self._bits = {
            wire_bytes("rose", lines.rose).strip(): not invert,
            wire_bytes("fell", lines.fell).strip(): invert,
        }
        self.peak_hold = bool(self._hold_peak)
        self._drop_backlog = True  # nothing that the board has said so far matters
        self._resyncs = 0  # for how many more comparisons a missing answer may still turn up
        link.after_connecting = self._await_boot

    def greet(self) -> str:
        self._drop_backlog = True
        return "a lab's own board, which gives no identity"

    def reset(self) -> None:
        def send() -> None:
            self._link.send(self._reset)
            self._link.listen(self._link.timeout_s)

        if self._reset:
            self._link.persist("reset", send)
            self._drop_backlog = True

    def compare(self, hold_peak: bool) -> bool:
        link = self._link
        drop_backlog, self._drop_backlog = self._drop_backlog, True
        # Stays set if this exchange fails or is interrupted.
        resyncs, self._resyncs = self._resyncs, _RESYNC_COMPARISONS
        try:
            if drop_backlog:
                link.take()
            self._expect_silence(0.0)
            bit = self._ask(self._hold_peak if hold_peak and self.peak_hold else self._compare)
            # If that was an earlier request's answer, the real one follows.
            self._expect_silence(link.timeout_s + self._interval_s if resyncs else 0.0)
        except Setback as setback:
            problem = str(setback)
            if isinstance(setback, PortLost):
                problem = f"the port was lost ({setback}); check the cable"
            elif isinstance(setback, NoReply):
                problem += "; check the port, the baud rate and [receiver.lines]"
                if not self._compare.endswith((b"\r", b"\n")):
                    problem += ", whose `compare` has no line end"
            link.persist("compare", lambda: link.listen(link.timeout_s))
            raise DoubtfulInterval(link.name, problem, "compare") from None
        self._drop_backlog, self._resyncs = False, max(resyncs - 1, 0)
        return bit

    def _await_boot(self) -> None:
        self._link.listen(self._link.boot_s, until=self._banner)

    def _ask(self, request: bytes) -> bool:
        longest = max(map(len, self._bits)) + len(self._ending)
        deadline = self._link.send(request, longest, self._interval_s)
        while (line := self._link.read_line(deadline, self._ending)) not in self._bits:
            if line != request.strip():  # an echo
                self._refuse_unexpected(line)
        return self._bits[line]

    def _expect_silence(self, duration_s: float) -> None:
        *lines, unfinished = self._link.listen(duration_s).split(self._ending)
        for line in (*lines, unfinished):
            self._refuse_unexpected(line.strip())
        self._link.received += unfinished  # may be half a banner

    def _refuse_unexpected(self, line: bytes) -> None:
        """Raise if a line that is not the awaited answer may have moved the reference."""
        if line in self._bits:
            raise Setback("an answer came that was not asked for; is the timeout too short?")
        if self._banner and self._banner.strip() in line:
            raise Setback(_RESTARTED)
        if line and not self._banner:
            raise Setback(
                f"the board sent {line[:40]!r}, so it may have restarted; "
                "if that is normal, check lines.rose and lines.fell, or set lines.banner"
            )
