import csv
import io

from hypothesis import given
from hypothesis import strategies as st

from drivers.files.tidy_csv import csv_bytes


def read(content):
    return list(csv.reader(io.StringIO(content.decode(), newline="")))


def test_formulas_become_text_and_numbers_stay_numbers():
    row = ["=1+1", "\t@x", "-3 dBm", -3, 1e-7, None]
    assert read(csv_bytes(["+a"], [row])) == [
        ["'+a"],
        ["'=1+1", "'\t@x", "'-3 dBm", "-3", "1e-07", ""],
    ]


@given(st.text('=+-@\t\r\n ",;aµ$'))
def test_any_text_stays_in_its_cell(text):
    cell, after = read(csv_bytes(["a", "b"], [[text, 1]]))[1]
    assert (cell.removeprefix("'"), after) == (text, "1")
    assert not cell.strip().startswith(("=", "+", "-", "@"))
