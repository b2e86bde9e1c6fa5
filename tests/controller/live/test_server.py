import base64
import http.client
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import Method, Probe, Setting, apply, run
from controller.description.words import reading_in_words
from controller.live.observations import Curve
from controller.live.page import served, watch
from controller.procedures.journal import Journal, journal_in
from controller.procedures.loop import Loop
from controller.record.writer import Recorder
from drivers.errors import DeviceError, DoubtfulInterval, InputError, RunStopped
from sim_devices import simulate
from tests.support.command import eventually
from tests.support.fakes import fake_bench

ON_AIR = Setting(np.full((4, 1), 0.5 + 0j), np.ones(8, complex))


def begun(bench):
    """A loop whose work the page has been told of."""
    Journal(bench).start()
    return Loop(bench)


def ask(url, path, method="GET", query=None, **headers):
    address = urlsplit(url)
    connection = http.client.HTTPConnection(address.netloc, timeout=60)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    try:
        connection.request(method, f"{path}?{query or address.query}", headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()
    finally:
        connection.close()


def state(url):
    return json.loads(ask(url, "/state")[1])


def test_it_listens_on_loopback_and_only_while_open(capsys):
    def listeners():
        found = psutil.Process().net_connections()
        return {tuple(c.laddr) for c in found if c.status == psutil.CONN_LISTEN}

    before = listeners()
    with watch() as url:
        assert listeners() - before == {("127.0.0.1", urlsplit(url).port)}
        with pytest.raises(InputError, match="already open"), watch():
            pass
    assert listeners() == before
    assert capsys.readouterr() == ("", f"Live page: {url}\n")
    with watch() as other:
        assert urlsplit(other).query != urlsplit(url).query


def test_a_request_without_the_token_or_from_another_site_can_do_nothing():
    bench, room = fake_bench()
    with watch("secret title") as url, bench:
        begun(bench).deliver(ON_AIR)
        port = urlsplit(url).port
        for wrong in (
            {"query": "x"},
            {"query": "token="},
            {"query": "token=%ff"},
            {"query": urlsplit(url).query[:-1]},
            {"Origin": "http://other.example"},
            {"Origin": "null"},
            {"Origin": f"http://127.0.0.1:{port + 1}"},
            {"Host": f"other.example:{port}", "Origin": f"http://other.example:{port}"},
            {"Sec_Fetch_Site": "cross-site"},
            {"Sec_Fetch_Site": "same-site", "Sec_Fetch_Dest": "iframe"},
        ):
            for method, path in (("GET", "/"), ("GET", "/state"), ("POST", "/stop")):
                status, body = ask(url, path, method, **wrong)
                assert (status, b"secret" in body) == (403, False), (wrong, path)
        assert ask(url, "/stop")[0] == 405  # a link or an image cannot press it
        assert ask(url, "/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document")[0] == 200
        assert not state(url)["stop_pressed"]
        assert room.beams is not None

        tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
        assert ask(url, "/stop", "POST", **tunnel)[0] == 202
        eventually(lambda: room.beams is None)


def test_a_stop_holds_for_work_that_starts_later():
    with watch() as url:
        ask(url, "/stop", "POST")
        eventually(lambda: state(url)["stop_pressed"])
        for _ in range(2):
            bench, room = fake_bench()
            with bench, pytest.raises(RunStopped, match="live page"):
                run(bench, "greedy")
            assert "transmit" not in room.calls


def test_rf_is_called_off_only_while_that_is_known():
    bench, room = fake_bench()
    with watch() as url:
        assert state(url)["rf"]["kind"] == "unknown"
        with bench:
            loop = begun(bench)
            assert state(url)["rf"]["kind"] == "paused"
            loop.deliver(ON_AIR)
            assert state(url)["rf"]["kind"] == "on"
            room.trouble["off"] = DeviceError("transmitter", "no answer")
            with pytest.raises(DeviceError):
                loop.off()
            assert state(url)["rf"]["text"] == "RF may be on"
            room.trouble.clear()
        assert state(url)["rf"]["kind"] == "paused"  # the program may open it again
        ask(url, "/stop", "POST")
        eventually(lambda: state(url)["rf"]["kind"] == "off")


def test_a_source_that_is_switched_by_hand_is_never_called_off():
    bench, _ = fake_bench()
    bench.transmitter.switchable = False
    with watch() as url:
        with bench:
            begun(bench).off()
            notices = [state(url)["rf"]]
        other, _ = fake_bench()
        with other:
            begun(other)
            notices.append(state(url)["rf"])
    assert [(n["kind"], "by hand" in n["detail"]) for n in notices] == [("unknown", True)] * 2


class Counting(Method):
    """Its best pattern has only the first group flipped."""

    asked_for_best = 0
    expected_share = 0.876

    def search(self):
        while True:
            yield Probe(ON_AIR.beams, ON_AIR.reflection)

    def best(self):
        self.asked_for_best += 1
        return Setting(np.array([[1j], [0], [0], [0]]), np.array([-1, *[1] * 7], complex))


def test_a_page_sees_the_work_and_without_one_nothing_is_worked_out():
    doubt = DoubtfulInterval("surface", "a lost latch")
    bench, _ = fake_bench({("verify", 3): doubt}, {"surface.states": "1-bit"})
    with watch() as url, bench:
        unwatched, watched = (Counting(bench.capabilities, budget=50) for _ in range(2))
        journal = Journal(bench)
        journal.start()
        loop = Loop(bench, journal.fault)
        loop.drive(unwatched, lambda *seen: journal.interval(*seen, "search", unwatched))
        assert state(url)["best"] is None
        loop.drive(watched, lambda *seen: journal.interval(*seen, "search", watched))
        seen = state(url)
    assert (unwatched.asked_for_best, watched.asked_for_best) == (0, 1)
    shades = np.frombuffer(base64.b64decode(seen["best"]["shades"]), np.uint8)
    assert shades.tolist() == (bench.config.grouping.labels == 0).tolist()
    assert seen["best"]["antennas"][0] == {"share": 1, "power": "30.0 dBm", "phase": "90°"}
    assert (seen["stage"], seen["faults"], len(seen["bits"])) == ("search", 1, 96)
    assert "a lost latch" in seen["recent_faults"][0]
    assert "estimates 87%" in seen["progress"]
    assert seen["readings"]["points"][-1][1] == bench.receiver.reading


def test_a_watched_run_gives_the_same_result_and_waits_for_no_browser(monkeypatch):
    def learn(on_interval=None):
        with simulate("paper", {"simulation.reading_noise": 0.05}) as bench:
            return run(bench, budget=40, on_interval=on_interval)

    monkeypatch.setattr("controller.live.observations._SHARE_OF_TIME", 1)
    alone = learn()
    with served("") as server, socket.create_connection(("127.0.0.1", port(server))) as stalled:
        stalled.sendall(b"GET /state?token=")  # and never ends its request
        watched = learn(lambda _: setattr(server.seen, "wanted", True))
        assert len(server.seen.simulated_w.points) >= 39
    assert np.array_equal(alone.beams, watched.beams)
    assert alone.gain_db == watched.gain_db


def port(server):
    return urlsplit(server.url).port


@given(st.integers(1, 20_000))
def test_a_curve_of_any_length_stays_small_and_keeps_both_of_two_settings(count):
    curve = Curve()
    for n in range(count):
        curve.add(n, n % 2)
    times = [time for time, _ in curve.points]
    assert len(times) <= 600
    assert times[0] == 0
    assert count - times[-1] <= 1 + count / 100
    assert {value for _, value in curve.points} == set(range(min(count, 2)))


def test_the_final_reading_is_the_best_settings_and_the_end_says_how_to_resume(tmp_path):
    def stop(interval):
        if interval.n == 5:
            bench.stop("the door opened")

    with watch() as url, fake_bench()[0] as bench:
        result = run(bench, "greedy", budget=30)
        done = state(url)
        with pytest.raises(RunStopped):
            run(bench, "greedy", out=tmp_path / "my run", on_interval=stop)
        stopped = state(url)
    assert done["readings"]["stated"] == reading_in_words(result.reading, "W")
    assert len(done["readings"]["points"]) == 31
    assert all(line in str(result) for line in done["outcome"]["lines"])
    assert stopped["readings"]["stated"] == ""
    assert stopped["outcome"]["notes"][-1].endswith(f"bitbeam resume '{tmp_path / 'my run'}'")


def test_readings_in_dbfs_are_drawn_in_db():
    bench, _ = fake_bench()
    bench.receiver.reading_unit = "FS"
    with watch() as url, bench:
        held = apply(bench, "uniform", 0.3)
        curve = state(url)["readings"]
    assert curve["unit"] == "dBFS"
    assert curve["points"][0][1] == pytest.approx(10 * np.log10(held.reading))


def test_after_a_resume_the_counts_are_the_records(tmp_path):
    bench, _ = fake_bench({("verify", 3): DoubtfulInterval("surface", "a lost latch")})
    with bench:
        run(bench, "greedy", budget=20, out=tmp_path, measure_gain=False)
        with watch() as url, journal_in(bench, Recorder(tmp_path)) as journal:
            state(url)
            probe = Probe(ON_AIR.beams, ON_AIR.reflection)
            journal.interval(probe, Loop(bench).interval(probe), "again")
            seen = state(url)
    assert (seen["progress"], seen["faults"]) == ("21 intervals", 1)


def test_the_end_waits_for_every_tab(monkeypatch):
    def follow(tab, may_ask):
        while may_ask() and not json.loads(ask(url, "/state", X_Tab=tab)[1])["ended"]:
            pass
        return tab

    monkeypatch.setattr("controller.live.server._GONE_AFTER_S", 60)
    with ThreadPoolExecutor() as pool:
        with served("") as server:
            url = server.url
            for tab in ("quick", "slow"):
                ask(url, "/state", X_Tab=tab)
            quick = pool.submit(follow, "quick", lambda: True)
            slow = pool.submit(follow, "slow", quick.result)
        assert slow.result() == "slow"
