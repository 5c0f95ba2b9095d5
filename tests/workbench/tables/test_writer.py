import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.errors import InputError
from workbench.tables import read_table, write_csv


def test_a_spreadsheet_would_run_nothing():
    stream = io.StringIO()
    write_csv(
        pd.DataFrame({"@a": ["=1+1", "-x, y", "<b>"], "n": [-1.5, np.nan, 0.1], "i": [1, 2, 3]}), stream
    )
    assert stream.getvalue() == "'@a,n,i\n'=1+1,-1.5,1\n\"'-x, y\",,2\n<b>,0.1,3\n"


awkward = st.text(max_size=6) | st.text("=+-'\"#%, ;\t\r\n1a", max_size=6)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    st.lists(st.tuples(awkward, st.floats(allow_nan=False), st.floats()), min_size=1, max_size=4),
    st.sampled_from(["grade", "=1+1", "%strain", "a, b", "Länge [mm]"]),
)
def test_text_and_numbers_come_back_exactly(tmp_path_factory, rows, name):
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    frame = pd.DataFrame(rows, columns=[name, "x", "y"])
    write_csv(frame, path)
    assert read_table(path, list(frame), labels=[name]).reset_index(drop=True).equals(frame)


def test_a_file_that_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_csv(pd.DataFrame({"x": [1]}), tmp_path / "no folder" / "a.csv")
