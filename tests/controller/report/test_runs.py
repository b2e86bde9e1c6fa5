import base64
import dataclasses
import io
import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

from controller import Capabilities, load_record, run, write_report
from controller.cli.report import report as report_command
from controller.report import plotting, power_figures, run_facts
from controller.report.comparison import differences
from controller.report.runs import records_page
from controller.report.setting_figures import surface_figure
from drivers.errors import InputError
from sim_devices import simulate
from tests.support.command import bitbeam

NASTY = r'<script>alert("x")</script> $\bad{$ & 日本'


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.text, self.tags, self.links, self.images = "", set(), [], []
        self.feed(content.decode())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]
        if tag == "img":
            self.images.append(imread(io.BytesIO(base64.b64decode(self.links[-1].split(",")[1]))))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def rough_figures(monkeypatch):
    """These tests read the page, and test_kinds.py the figures' files, which are slow to make."""

    def render(figure, kind, dpi):
        return plotting.render(figure, kind, 30) if kind == "png" else b""

    monkeypatch.setattr("controller.report.parts.render", render)


def runs_page(records):
    return records_page(records).html()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    with simulate("paper") as bench:
        run(bench, "dbf", trials=60, iterations=20, out=folder / "dbf")
        run(bench, "random", out=folder / "random")
    with simulate("generator-ris", {"surface.groups": "elements"}) as bench:
        run(bench, "greedy", budget=40, out=folder / "board")
    return folder


def edited(source, folder, log=lambda lines: lines, header=lambda header: None):
    shutil.copytree(source, folder)
    lines = [json.loads(line) for line in (folder / "log.jsonl").read_bytes().splitlines()]
    (folder / "log.jsonl").write_text("".join(json.dumps(line) + "\n" for line in log(lines)))
    content = json.loads((folder / "run.json").read_bytes())
    header(content)
    (folder / "run.json").write_text(json.dumps(content))
    return load_record(folder)


def test_a_page_holds_the_whole_run_and_needs_nothing_else(runs, tmp_path):
    bitbeam("report", runs / "dbf", cwd=tmp_path)
    page, record = Page((runs / "dbf" / "report.html").read_bytes()), load_record(runs / "dbf")
    assert len(page.images) == 3
    assert all(link.startswith("data:") for link in page.links)
    assert f"{record.result.gain_db:.1f} dB" in page.text
    for words in ("paper (simulated)", "trials = 60", "choosing probes", "Nothing was retried"):
        assert words in page.text
    bits = {row["Stage"]: int(row["Intervals"]) for row in run_facts.stages(record).rows}
    assert bits == {"surface": len(record.rose) - 20, "beam": 20}


def test_several_runs_share_a_page(runs):
    page = Page(runs_page([load_record(runs / name) for name in ("dbf", "random", "board")]))
    assert len(page.images) == 2 + 3 + 2 + 3
    for words in ("3 runs compared", "used no interval", "4 beams are on air", "16 × 16 elements"):
        assert words in page.text


def test_runs_are_told_apart_by_their_bench_files(runs, tmp_path):
    first = load_record(runs / "random")
    other, lost = (edited(runs / "random", tmp_path / name) for name in ("other", "lost"))
    bench = other.folder / "bench.toml"
    bench.write_text(bench.read_text().replace("30 dBm", "<b>1 W"))
    (lost.folder / "bench.toml").unlink()
    assert differences([first, lost, other]) == [
        {"Key": "transmitter.power", "Run 1": "30 dBm", "Run 3": "<b>1 W"}
    ]
    assert Page(runs_page([lost, other])).text.count("<b>1 W") == 1


def test_power_is_drawn_only_where_it_is_known_and_names_its_source(runs):
    board = load_record(runs / "board")
    sources = [trace.source for trace in power_figures.traces(board)]
    assert sources == ["the simulator", "the meter's stand-in"]
    nothing = np.full(len(board.rose), np.nan)
    bits_only = dataclasses.replace(board, simulated_w=nothing, reading=nothing)
    assert power_figures.traces(bits_only) == []


def test_a_long_run_is_drawn_with_its_range(runs):
    values = np.full(1_000_001, 2e-6)
    values[123_457], values[:9000] = 5e-6, np.nan
    record = dataclasses.replace(load_record(runs / "dbf"), simulated_w=values, result=None)
    axes = power_figures.trace_figure(record, power_figures.traces(record)[0]).axes[0]
    assert len(axes.lines[0].get_xdata()) <= 400
    assert axes.dataLim.y1 == pytest.approx(5)
    assert axes.get_ylabel() == "Harvested power (µW)"


@pytest.mark.parametrize(
    ("lines", "method", "words"),
    [
        (30, {}, "the best that the bits allow"),
        (0, {}, "used no interval"),
        (30, {"seed": 99}, "does not repeat the recorded probes"),
        (30, {"name": "gone:Method"}, "the last probe, not the best"),
        (1, {"name": "gone:Method"}, "no probe either"),
    ],
)
def test_a_killed_run(runs, tmp_path, lines, method, words):
    def change(header):
        header["method"] |= method
        header["bench"]["drivers"]["surface"] = "gone:Board"

    record = edited(runs / "dbf", tmp_path / "run", lambda log: log[:lines], change)
    page = Page(runs_page([record]))
    assert "killed" in page.text
    assert words in page.text


@pytest.mark.parametrize("status", ["fault", "interrupted"])
def test_faults_are_counted_and_names_stay_text(runs, tmp_path, status):
    def log(lines):
        lines[0] |= {"devices": {"surface": NASTY}, "reading_unit": NASTY}
        lines[1] |= {"stage": NASTY, "reading": 0.5}
        lines[-1] |= {"status": status, "error": NASTY, "gain_db": None, "simulation": None}
        fault = {"event": "fault", "n": 7, "device": "surface", "what": NASTY, "t": 0.1}
        return [*lines[:-1], fault, fault | {"n": 9}, lines[-1]]

    def header(content):
        content["bench"]["source"] = content["method"]["name"] = NASTY

    record = edited(runs / "dbf", tmp_path / "run", log, header)
    assert [list(row.values()) for row in run_facts.faults(record)] == [["surface", NASTY, "2", 7]]
    page = Page(runs_page([record]))
    assert "script" not in page.tags
    assert f"{status}: {NASTY}" in page.text
    assert "script" not in Page(runs_page([record, record])).tags


def test_the_first_element_is_drawn_at_the_top_left():
    fits = Capabilities(antennas=1, groups=6, states=[1, -1])
    with plotting.house_style():
        figure = surface_figure(
            np.array([-1, 1, 1, 1, 1, 1 + 0j]), np.arange(6).reshape(2, 3), fits
        )
        pixels = imread(io.BytesIO(plotting.render(figure, "png")))
    box = figure.axes[0].get_position()

    def colour(across, down):
        x, y = box.x0 + across * box.width, 1 - box.y1 + down * box.height
        return tuple(pixels[int(y * pixels.shape[0]), int(x * pixels.shape[1])])

    assert colour(0.1, 0.1) != colour(0.9, 0.1) == colour(0.1, 0.9) == colour(0.9, 0.9)


def test_only_an_earlier_report_is_replaced(runs, tmp_path, capsys):
    out = tmp_path / "new" / "page.html"
    for _ in range(2):
        report_command([runs / "random"], out, None)
    assert capsys.readouterr().out.count("replaces") == 1
    out.write_text("<p>mine</p>")
    with pytest.raises(InputError, match="not a report"):
        write_report([runs / "random"], out)
    assert out.read_text() == "<p>mine</p>"
    with pytest.raises(InputError, match="not a run's folder"):
        write_report([tmp_path])
