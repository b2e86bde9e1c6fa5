"""One line of `bitbeam check`."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """The outcome of one test of a bench.

    Attributes:
        subject: What was tested, such as "link" or "lag".
        text: What was found.
        cause: The likely cause and its fix. Given for a failure only.
        tested: False if the test could not be made, or could not tell; `text` says why.
    """

    subject: str
    text: str
    cause: str | None = None
    tested: bool = True

    @property
    def mark(self) -> str:
        """One of "ok", "FAIL", and "?" for what is not known."""
        return "FAIL" if self.cause else "ok" if self.tested else "?"
