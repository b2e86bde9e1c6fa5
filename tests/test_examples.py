"""The examples, used as the docs say. pytest collects examples/test_own_code.py by itself."""

import socketserver
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np

from tests.support.command import bitbeam, bitbeam_json
from tests.support.twins import served

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_a_driver_of_ones_own(tmp_path):
    lines = []

    class Board(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                lines.append(line)
                self.wfile.write(b"OK\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Board) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        sets = ["--set=surface.host=127.0.0.1", f"--set=surface.port={server.server_address[1]}"]
        outcome = bitbeam_json("run", EXAMPLES / "own_driver.toml", *sets, cwd=tmp_path)
    assert outcome["simulation"]["harvested_w"] > 0.8 * outcome["simulation"]["ideal_w"]
    latched = [1 - 2 * int(digit) for digit in lines[-1].decode().strip()]
    assert np.array_equal(latched, np.array(outcome["reflection"])[:, 0])


def test_a_method_of_ones_own(tmp_path):
    method = ("--method", "own_method:Climb", "--set", "method.steps=400")
    outcome = bitbeam_json("run", "paper", *method, "--out", tmp_path / "r", cwd=EXAMPLES)
    assert outcome["intervals"] == 800
    assert outcome["simulation"]["harvested_w"] > 0.7 * outcome["simulation"]["ideal_w"]
    assert "confirmed" in bitbeam("replay", "r", cwd=tmp_path).stdout


def test_pytest_with_a_bench_runs_the_conformance_suite_alone_and_with_no_rf(tmp_path):
    files = ["examples", "tests/drivers/test_conformance.py"]
    with served(tmp_path, "generator-ris") as (world, bench):
        transmitted = []
        world.transmit = transmitted.append
        command = [sys.executable, "-m", "pytest", "-q", f"--bench={bench}", *files]
        done = subprocess.run(command, cwd=EXAMPLES.parent, capture_output=True, text=True)
    assert done.returncode == 0 and "deselected" in done.stdout, done.stdout
    assert world.intervals > 0 and not transmitted
