"""What stands in the surface's place on a bench that has none, so that no loop needs a case."""

from __future__ import annotations

from drivers.interfaces import ComplexArray, Surface, checked_reflection


class NoSurface(Surface):
    def write(self, reflection: ComplexArray) -> None:
        checked_reflection(reflection, groups=0, states=None, off_state=False)
