"""The forms that each field's tools write."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from references import dense

from factorizations.cli._gappy import read_gappy
from hottopixx.io import ReadError, open_matrix, read_matrix, read_named_tensor

FOLDER = Path(__file__).with_name("everyday")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
ANSWERED_IN_WORDS = {"tenx_antibody": "Antibody", "tone.wav": "audio"}


def read_as_commanded(path, command):
    """The values, and the first name along each of the first two axes."""
    if command[0] == "robust":
        return read_gappy(str(path), None, {}, as_frames=True).matrix, [None, None]
    if command[0] != "inspect":
        read = read_named_tensor(path)
        return dense(read.tensor), [names and names[0] for names in read.labels[:2]]
    flags = dict(zip(command[2::2], command[3::2], strict=True))
    X = open_matrix(
        path, variable=flags.get("--variable"), skip_lines=int(flags.get("--skip-lines", 0)) or None
    )
    return dense(X.in_memory()), [names and names[0] for names in (X.row_names, X.column_names)]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_reference_file(name):
    expected = EXPECTED[name]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            values, names = read_as_commanded(FOLDER / name, expected["command"])
        except ReadError as error:
            said.append(error)
    if name in ANSWERED_IN_WORDS:
        assert ANSWERED_IN_WORDS[name] in str(getattr(said[0], "message", said[0]))
        return
    if name == "ratings_repeat.csv":
        values = dense(read_matrix(FOLDER / name, repeats="last").matrix)
    assert list(values.shape) == expected["shape"], said
    assert np.nansum(values, dtype=float) == pytest.approx(expected["sum"])
    wanted = [expected["first_row_name"], expected["first_column_name"]]
    assert names == wanted or (values.ndim == 3 and wanted == [None, None])
