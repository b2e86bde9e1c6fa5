"""What each kind of record leads with, on a page and in a notebook."""

import base64
import csv
import dataclasses
import io
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.io import loadmat

from controller import Probe, load_record, run
from controller.export.writing import export_record
from controller.procedures.journal import journal_of
from controller.procedures.loop import Loop
from controller.procedures.named_setting import uniform_setting
from controller.record.measurement import Gain, MeasuredPoint, Measurement
from controller.report.kinds import account_of
from controller.report.runs import records_page
from controller.report.writing import write_report
from drivers.errors import InputError
from sim_devices import simulate
from tests.support.browser import PHONE, box_of, fits_the_phone, phone_browser, text_of
from tests.support.command import eventually
from tests.support.fakes import fake_bench
from tests.support.measurements import over_angle, read

RELEASED = Path(__file__).parents[2] / "fixtures" / "record-format-1"
NASTY = r"=<b>$\bad{$ 日本" + "w" * 80


@pytest.fixture(scope="module")
def phone():
    yield from phone_browser()


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    with fake_bench(changes={"surface.states": "1-bit"})[0] as bench:
        result = run(bench, "greedy", budget=20, out=folder / "run")
        both = {"uniform": uniform_setting(bench.capabilities), NASTY: result}
        for kind, settings in (("measure", both), ("apply", {"mine": result})):
            with journal_of(bench, kind, folder / kind, settings=settings) as journal:
                loop, probe = Loop(bench), Probe(result.beams, result.reflection)
                journal.interval(probe, loop.interval(probe), NASTY)
                journal.outcome["on_air_s"] = 150
                loop.off()
    return {kind: load_record(folder / kind) for kind in ("run", "measure", "apply")}


def gains(gain_db, low_db, high_db, reading=1e-6):
    read = {"reading": reading, "reading_low": reading - 5e-8, "reading_high": reading + 5e-8}
    other = Gain(name=NASTY, gain_db=gain_db, low_db=low_db, high_db=high_db, **read)
    return Gain(name="uniform", gain_db=0, reading=1e-7), other


def measured(records, **fields):
    found = Measurement(status="done", reading_unit="W", **fields)
    return dataclasses.replace(records["measure"], measurement=found)


def stepped(records):
    points = (
        MeasuredPoint(label="5.6 GHz", value=5.6e9, settings=gains(8, 7, 9)),
        MeasuredPoint(label="5.4 GHz", value=5.4e9, settings=gains(12, 11, 13)),
        MeasuredPoint(label="5.8 GHz", value=5.8e9, settings=gains(None, 3, None, 5e-8)),
    )
    return measured(
        records, settings=points[0].settings, over="frequency", over_unit="Hz", points=points
    )


@pytest.mark.parametrize(
    ("numbers", "value", "detail"),
    [
        ((12.34, 11.9, 12.8), "12.3 dB", "95% confidence interval 11.9 to 12.8 dB"),
        ((None, 9, None), "at least 9.0 dB", "at 95% confidence"),
        ((None, None, None), "not known", "further"),
    ],
)
def test_a_run_leads_with_its_gain_or_says_why_not(records, numbers, value, detail):
    fields = dict(zip(("gain_db", "gain_low_db", "gain_high_db"), numbers, strict=True))
    fields |= {"gain_note": "It is too weak.", "gain_reference": "uniform", "received_w": 2e-6}
    result = dataclasses.replace(records["run"].result, **fields)
    told = account_of(dataclasses.replace(records["run"], result=result)).told
    gain, power = told.headlines
    assert "too weak" in told.notes[0]
    assert (gain.label, gain.value) == ("Gain over the uniform setting", value)
    assert detail in gain.detail
    assert (power.label, power.value, power.detail) == ("Received power", "2 µW", "-27.0 dBm")


def test_what_was_learned_from_a_faulty_detector_is_called_worthless(records, tmp_path, caplog):
    void = dataclasses.replace(records["run"], status="fault", outcome={"bits_are_void": True})
    assert "worthless" in account_of(void).told.warnings[1]
    export_record(void, tmp_path / "out.npz")
    assert "worthless" in caplog.text


def test_a_released_record_names_its_own_reference():
    gain = account_of(load_record(RELEASED)).told.headlines[0]
    assert gain.label == "Gain over the first probe"
    assert "no confidence interval" in gain.detail


def test_a_curve_is_in_order_and_a_bound_is_not_joined_to_it(records, tmp_path):
    account = account_of(stepped(records))
    assert account.told.headlines[0].value == "12.0 dB"
    assert "at 5.4 GHz; the least is 8.0 dB, at 5.6 GHz" in account.told.headlines[0].detail
    assert "only 2 of 3" in account.told.headlines[0].detail
    gain_axes, reading_axes = (plot.draw().axes[0] for plot in account.plots[:2])
    curve, bounds = (line.get_xydata() for line in gain_axes.lines[:2])
    assert np.array_equal(curve, [[5.4, 12], [5.6, 8], [5.8, np.nan]], equal_nan=True)
    assert (bounds.tolist(), gain_axes.get_xlabel()) == ([[5.8, 3]], "Frequency (GHz)")
    assert reading_axes.lines[3].get_ydata() == pytest.approx([-30, -30, np.nan], nan_ok=True)
    assert reading_axes.lines[5].get_ydata() == pytest.approx([-40])  # lost in the noise

    arrays = loadmat(export_record(stepped(records), tmp_path / "out.mat")[0])
    assert np.array_equal(arrays["gain_db"], [[0, 8], [0, 12], [0, np.nan]], equal_nan=True)
    assert arrays["setting_patterns"].shape == (2, 8, 8)
    export_record(stepped(records), tmp_path / "out.csv")
    last = (tmp_path / "out-gains.csv").read_text("utf-8").splitlines()[-1]
    assert last == f"5.8 GHz,5800000000.0,'{NASTY},,3.0,,5e-08,0.0,1e-07,,"


def test_settings_lose_their_folders_unless_those_tell_them_apart(records):
    for typed, shown in [(("a/x", "a/y"), "y over x"), (("a/x", "b/x"), "b/x over a/x")]:
        record = measured(records, settings=tuple(Gain(name=name, gain_db=1) for name in typed))
        settings = dict(zip(typed, record.settings.values(), strict=True))
        assert (
            account_of(dataclasses.replace(record, settings=settings)).told.headlines[0].label
            == shown
        )


def test_a_delivery_a_killed_measurement_and_a_kind_from_the_future(records):
    assert account_of(records["apply"]).told.headlines[0].value == "2.5 min"
    killed = dataclasses.replace(records["measure"], measurement=None)
    assert account_of(killed).told.headlines[0].value == "not measured"
    future = account_of(dataclasses.replace(records["apply"], kind="future"))
    assert [plot.name for plot in future.plots] == ["readings"]


def test_each_prints_briefly_and_shows_a_picture(records):
    compared = measured(records, settings=gains(3, 2, 4)).measurement
    for shown, words in [
        (records["run"], "greedy: done after 20 intervals"),
        (records["run"].result, "Gain over the"),
        (records["apply"], "apply: done"),
        (compared, "over uniform: 3.0 dB (95% confidence interval 2.0 to 4.0 dB"),
    ]:
        assert words in repr(shown)
        assert len(repr(shown).splitlines()) < 12
        assert imread(io.BytesIO(shown._repr_png_())).std() > 0.05
    assert records["run"].to_pandas().reading.tolist() == records["run"].reading.tolist()


def with_measurement(records, found):
    setting = records["run"].result
    settings = {gain.name: setting for gain in found.settings}
    return dataclasses.replace(records["measure"], measurement=found, settings=settings)


def test_a_beam_pattern_is_drawn_in_polar_and_plain_axes(records):
    found = over_angle(range(-60, 61, 2), 20)
    polar, plain = (p.draw().axes[0] for p in account_of(with_measurement(records, found)).lead)
    theta, radii = polar.lines[0].get_data()
    assert (np.degrees(theta[radii.argmax()]), radii.max()) == pytest.approx((20, -30), abs=0.01)
    peak_x, top_x = polar.transData.transform([(np.radians(20), -30), (0, -30)])[:, 0]
    assert peak_x > top_x  # positive angles are to the right
    marks = {line.get_label(): line.get_xydata() for line in plain.lines}
    assert marks["peak"][0] == pytest.approx([20, -30], abs=0.01)
    assert np.ptp(marks["3 dB width"][:, 0]) == found.beam_patterns[0].width_deg

    bits = dataclasses.replace(over_angle(range(-60, 61, 10), 0, 20), reading_unit=None)
    titles = [plot.title for plot in account_of(with_measurement(records, bits)).lead]
    assert titles[:2] == ["Gain over steer:0, polar", "Gain over steer:0"]


def test_a_codebook_of_hundreds_shows_its_strongest_and_a_few_patterns(records):
    gains = tuple(read(f"e{n}", n + 1.0, gain_db=n / 10, rank=300 - n) for n in range(300))
    found = Measurement(status="done", settings=gains, reading_unit="W")
    account = account_of(with_measurement(records, found))
    strongest, every = (plot.draw().axes[0] for plot in account.lead)
    assert [label.get_text() for label in strongest.get_yticklabels()][::19] == ["e299", "e280"]
    assert len(every.lines[0].get_xdata()) == 300
    assert [plot.title for plot in account.plots if "pattern" in plot.name][:2] == ["e0", "e299"]
    assert len(account.plots) < 10


def test_each_point_has_its_own_states_and_power(records):
    events = [
        {"event": "point", "label": label, "power_w": 0.01, "frequency_hz": hz, "alphabet": states}
        for label, hz, states in [("a", 5e9, [[1, 0], [-1, 0]]), ("b", 6e9, [[1, 0], [0, 0.5]])]
    ]
    sections = account_of(dataclasses.replace(stepped(records), events=events)).sections
    last = sections["The bench at each point"][0].rows[-1]
    assert list(last.values()) == ["b", "6000 MHz", "10.0 dBm", "1.00 at 0°, 0.50 at 90°"]
    assert "first point's states" in sections["The settings"][-1].text


def test_every_table_is_also_csv_with_numbers_as_numbers_and_names_as_text(records):
    page = records_page([stepped(records)]).html().decode()
    files = dict(re.findall(r'download="([^"]+)" href="data:text/csv;base64,([^"]+)"', page))
    assert len(files) == page.count("<table")
    text = base64.b64decode(files["gains.csv"]).decode("utf-8-sig")
    last = list(csv.DictReader(io.StringIO(text)))[-1]
    assert [last[key] for key in ("name", "gain_db", "low_db")] == [f"'{NASTY}", "", "3"]


@pytest.mark.parametrize("name", ["x.pdf", "x.PNG", "x.csv"])
def test_a_page_is_not_written_under_another_formats_name(records, tmp_path, name):
    with pytest.raises(InputError, match="--figures"):
        write_report(records["run"], tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_with_no_surface_the_weights_lead(tmp_path):
    with simulate("paper", {"surface": None}) as bench:
        result = run(bench, "random", out=tmp_path / "run")
    account = records_page([load_record(result.record)]).front
    assert [plot.name for plot in account.plots] == ["weights"]
    assert account.sections["Provenance"][0].pairs["Surface"] == "none"
    assert result._repr_png_()


def test_figures_are_saved_at_a_columns_width(records, tmp_path):
    write_report(records["apply"], tmp_path, figures=tmp_path / "figures")
    names = {f"{n}.{k}" for n in ("pattern", "readings", "weights") for k in ("pdf", "svg", "png")}
    assert {file.name for file in (tmp_path / "figures").iterdir()} == names
    pdf = (tmp_path / "figures" / "pattern.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)
    assert b"/FontFile2" in pdf
    with pytest.raises(InputError, match="is not empty"):
        write_report(records["apply"], tmp_path, figures=tmp_path / "figures")


def test_on_a_phone_the_answer_comes_first_and_nothing_is_off_the_screen(records, phone, tmp_path):
    phone.get(write_report([records["run"], stepped(records)], tmp_path / "both.html").as_uri())
    assert fits_the_phone(phone)
    assert box_of(phone, "td[data-heading^=Gain]")["right"] <= PHONE[0]
    assert NASTY in text_of(phone, "body")

    phone.get(write_report(records["run"]).as_uri())
    assert f"{records['run'].result.gain_db:.1f} dB" in text_of(phone, ".answer strong")
    pattern = box_of(phone, "img")
    assert pattern["top"] < PHONE[1]
    assert 9 / 72 * pattern["width"] / 3.5 > 11  # a label's height in pixels
    downloads = {"behavior": "allow", "downloadPath": str(tmp_path)}
    phone.execute_cdp_cmd("Browser.setDownloadBehavior", downloads)
    phone.find_element("link text", "PDF").click()
    saved = tmp_path / "pattern.pdf"
    eventually(lambda: saved.exists() and saved.stat().st_size)  # Chromium first reserves the name
    assert saved.read_bytes().startswith(b"%PDF")
