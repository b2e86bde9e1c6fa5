"""The wire protocol, spoken by a client that shares no code with ours."""

import json

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from controller import run
from drivers import DeviceError
from drivers.bench.config import load_bench
from drivers.json_arrays import encode, from_pairs, pairs
from sim_devices import simulate
from sim_devices.server import Simulator

BEAM = [[[1, 0]], [[0, 0]], [[0, 0]], [[0, 0]]]


@pytest.fixture(scope="module")
def ask():
    with Simulator(load_bench("paper"), twin=False) as simulator, zmq.Context() as context:
        assert all(a.startswith("tcp://127.0.0.1:") for a in simulator.addresses.values())

        def ask(endpoint, *frames, **fields):
            with context.socket(zmq.REQ) as socket:
                socket.rcvtimeo, socket.linger = 30_000, 0
                socket.connect(simulator.addresses[endpoint])
                socket.send_multipart(frames or [json.dumps({"v": 1, **fields}).encode()])
                return json.loads(socket.recv())

        yield ask


def test_a_plain_client_runs_an_interval_and_the_receiver_gives_only_a_bit(ask):
    assert ask("transmitter", op="transmit", beams=BEAM)["ok"]
    assert ask("surface", op="write", elements=[[0, 1]] * 64)["ok"]
    assert ask("receiver", op="compare") == {"v": 1, "id": None, "ok": True, "rose": True}
    cascaded = np.array(ask("control", op="channel")["cascaded"]) @ [1, 1j]
    expected_w = 0.5 * abs(cascaded[:, 0].sum()) ** 2
    assert ask("control", op="state")["harvested_w"] == pytest.approx(expected_w)
    assert not any(ask("receiver", op=op)["ok"] for op in ("state", "channel", "evaluate"))


def test_a_repeated_request_measures_once(ask):
    before = ask("control", op="state")["intervals"]
    for request_id in (7, 7, 8):
        ask("receiver", op="compare", id=request_id)
    assert ask("control", op="state")["intervals"] == before + 2


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([b""], "JSON"),
        ([b"\x80\x04pickle"], "JSON"),
        ([b"[" * 100_000], "JSON"),
        ([b"[]"], "object"),
        ([b" " * (5 << 20)], "limit"),
        ([b"{}", b"{}"], "one frame"),
        ([b'{"v": 2, "op": "off"}'], "version"),
        ([b'{"v": 1, "op": "transmit"}'], "beams"),
        (
            [b'{"v": 1, "op": "transmit", "beams": [[[2,0]],[[0,0]],[[0,0]],[[0,0]]]}'],
            "power limit",
        ),
        ([b'{"v": 1, "op": "transmit", "beams": [[1,0],[0,0],[0,0],[0,0]]}'], "each antenna"),
    ],
    ids=range(10),
)
def test_a_bad_message_gets_an_error_and_the_server_lives_on(ask, frames, cause):
    reply = ask("transmitter", *frames)
    assert reply["ok"] is False and cause in reply["error"]
    assert ask("transmitter", op="hello")["antennas"] == 4


def test_a_pattern_by_groups_is_refused_with_the_number_of_elements(ask):
    reply = ask("surface", op="write", elements=[[1, 0]] * 8)
    assert reply["error"] == "elements must be 64 long, not 8"


@pytest.mark.parametrize(
    ("setup", "device", "impossible", "possible"),
    [
        ("paper", "surface", "reset", "doubled"),
        ("usrp-pin", "transmitter", "lost", "underflow"),
        ("usrp-pin", "surface", "scpi-error", "reset"),
        ("generator-ris", "transmitter", "overload", "scpi-error"),
        ("generator-ris", "receiver", "underflow", "overload"),
    ],
)
def test_a_fault_that_could_never_happen_is_refused(setup, device, impossible, possible):
    with simulate(setup) as bench:
        with pytest.raises(DeviceError, match=f"cannot suffer '{impossible}'.*{possible}"):
            bench.inject(device, impossible)
        bench.inject(device, possible)
        run(bench, "dbf", budget=3)
        assert bench._control.state()["faults"][device] == {possible: 1}


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=8,
)


@given(JSON, st.sampled_from(["transmitter transmit", "surface write", "control inject"]))
def test_nonsense_in_any_field_is_refused(ask, value, target):
    endpoint, op = target.split()
    fields = dict.fromkeys(("beams", "elements", "device", "kind", "id"), value)
    assert ask(endpoint, op=op, **fields)["ok"] is False


@given(st.lists(st.complex_numbers(allow_nan=False, allow_infinity=False), min_size=1))
def test_complex_numbers_cross_the_wire_exactly(values):
    sent = json.loads(encode({"x": pairs(np.array(values))}))
    assert from_pairs(sent["x"], 1).tolist() == values


@pytest.mark.sim_bench("paper", {"receiver.timeout": "0.2 s"})
def test_a_silent_device_gives_a_clear_error_with_rf_off(sim_bench):
    sim_bench.inject("receiver", "lost", count=100)
    with pytest.raises(DeviceError, match=r"receiver .*no reply within 0.2 s"):
        run(sim_bench)
    assert not sim_bench.rf_on


@pytest.mark.sim_bench(changes={"surface.groups": "rows", "transmitter.antennas": 2})
def test_the_fixture_follows_its_marker_and_offers_the_truth(sim_bench):
    before = sim_bench.channel
    assert before.shape == (8, 2) and sim_bench.harvested_w() == 0
    sim_bench.move()
    assert not np.allclose(before, sim_bench.channel)
