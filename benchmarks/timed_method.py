"""A method with a clock around it, from this checkout or from another.

Another checkout's packages have the same names as ours, so its method runs in a second process:
this file, started as a script. It must therefore import nothing of the project at the top.
"""

from __future__ import annotations

import os
import pickle
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any


class TimedMethod:
    """What the offline bench needs of a method, with the processor time of `ask` and `tell`."""

    def create(self, *arguments: Any, **options: Any) -> None:
        from controller.methods import create_method

        self._method, self._seconds = create_method(*arguments, **options), 0.0
        self._look()

    def ask(self) -> Any:
        return self._timed(self._method.ask)

    def tell(self, rose: bool, reading: float | None = None) -> None:
        if reading is None:
            self._timed(self._method.tell, rose)
        else:  # never in a checkout from before there were readings
            from drivers.readings import pass_on

            self._timed(pass_on, self._method, rose, reading)

    def best(self) -> Any:
        return self._method.best()

    def start_from(self, setting: Any) -> None:
        self._method.start_from(setting)

    def figures(self) -> dict[str, Any]:
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        return {"claim": self._method.expected_share, "seconds": self._seconds, "mb": peak_mb}

    def close(self) -> None:
        pass

    def _timed(self, call: Any, *arguments: Any) -> Any:
        began = time.process_time()
        value = call(*arguments)
        self._seconds += time.process_time() - began
        self._look()
        return value

    def _look(self) -> None:
        self.intervals, self.stage = self._method.intervals, self._method.stage


class MethodElsewhere:
    """A `TimedMethod` in a child process that has another checkout's code."""

    def __init__(self, checkout: Path) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            env=os.environ | {"PYTHONPATH": str(checkout)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def tell(self, *feedback: Any) -> None:
        self.__getattr__("tell")(*feedback)

    def __getattr__(self, name: str) -> Any:
        def call(*arguments: Any, **options: Any) -> Any:
            pickle.dump((name, arguments, options), self._child.stdin)
            self._child.stdin.flush()
            value, self.intervals, self.stage = pickle.load(self._child.stdout)
            if isinstance(value, Exception):
                raise value
            return value

        return call

    def close(self) -> None:
        self._child.communicate()


def _serve() -> None:
    import controller

    assert Path(controller.__file__).is_relative_to(os.environ["PYTHONPATH"])
    method = TimedMethod()
    method.intervals, method.stage = 0, ""
    while sys.stdin.buffer.peek(1):
        name, arguments, options = pickle.load(sys.stdin.buffer)
        try:
            value = getattr(method, name)(*arguments, **options)
        except ValueError as error:  # such as a bench that the method refuses
            value = error
        pickle.dump((value, method.intervals, method.stage), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
