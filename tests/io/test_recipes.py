"""A reading's recipe repeats it, and guides the reading of other files."""

import io
import json
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from references import dense
from test_field_formats import WRITERS
from test_text_formats import SAMPLES

from hottopixx.io import FormatWarning, open_matrix, read_matrix, read_named_tensor, write_matrix

pytestmark = pytest.mark.filterwarnings("error::hottopixx.io.FormatWarning")

X = np.random.default_rng(0).uniform(1, 9, (12, 4)).round(2)
TABLE = pd.DataFrame(X, pd.Index([f"s{k}" for k in range(12)], name="name"), list("abcd"))
RATINGS = pd.DataFrame({"who": [7, 7, 3, 9], "what": [2, 5, 2, 1], "liking": [1, 2, 3, 4], "n": 8})


@pytest.fixture
def write(tmp_path):
    def write(content, name="a.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def first_read(path, **options):
    with warnings.catch_warnings(action="ignore", category=FormatWarning):
        read = read_matrix(path, **options)
    return read, json.loads(json.dumps(read.reading["recipe"]))


def assert_same(found, expected):
    assert np.array_equal(dense(found.matrix), dense(expected.matrix), equal_nan=True)
    assert (found.row_names, found.column_names) == (expected.row_names, expected.column_names)


@pytest.mark.parametrize("name", [*WRITERS, *SAMPLES])
def test_every_format_has_a_recipe(tmp_path, write, name):
    path = tmp_path / name
    WRITERS[name](path) if name in WRITERS else write(SAMPLES[name], name)
    read, recipe = first_read(path)
    assert_same(read_matrix(path, **recipe), read)
    assert_same(read_matrix(path, like=recipe), read)
    assert open_matrix(path, **recipe).reading["recipe"] == recipe


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            RATINGS.to_csv(index=False),
            {"id_columns": "what,who", "value_column": "n", "ids": "text"},
        ),
        (RATINGS.to_csv(index=False, header=False), {"id_columns": "2,1", "value_column": 3}),
        (RATINGS.to_csv(index=False), {"id_columns": "liking", "drop_columns": "n"}),
        ("1,2,3\n2,1,4\n", {"format": "triplets", "index_base": 0}),
        ("1,2,3\n2,1,4\n", {"format": "table"}),
        ("user,item,rating\n1,2,3\n2,1,4\n", {"format": "table"}),
        ("7,3,9,4\n1,2,3,4\n2,5,1,1\n", {"header": True}),
        ("2001,2002,2003,2004\n1,2,3,4\n2,5,1,1\n", {"header": False}),
        ("a,b,c,d\n1,2,3,4\n2,5,1,1\n", {"header": False, "skip_lines": 1}),
        ("p,q,r,s\na,b,c,d\n1,2,3,4\n2,5,1,1\n", {"skip_lines": 1}),
        ("Year,a,b,c\n2001,2,3,4\n2002,5,1,1\n", {"index_column": False}),
        ("9,9,9,9\n1,2,3,4\n2,5,1,1\n", {"skip_lines": 1}),
        ("0.7,0.3,0.9,0.4\n1.5,2,3,4\n2,5.5,1,1\n", {"header": True}),
        ("7,2,3,4\n3,5,1,1\n", {"index_column": True}),
        ("gene,length,a,b\nx,900,1,2\ny,800,3,4\n", {"id_columns": "gene"}),
        ("a;b\n1,234;5\n", {"decimal": ","}),
        ("a:b\n1:5\n2:-9\n", {"delimiter": ":", "missing": -9}),
        (",1,2,3\n5,1,2,3\n6,4,5,6\n", {"header": True, "index_column": True}),
        ('"a,b",c,c,d\nx,u,1,2\ny,v,3,4\n', {}),
        ("# a,b,c,d\n1,2,3,4\n5,6,7,9\n", {}),
        ("id,a,b\n,mg,kg\nx,1,2\ny,3,4\nz,5,6\n", {}),
        ("имя,ж,ш\nя,1,2\nю,3,4\n".encode("cp1251"), {"encoding": "cp1251"}),
        ("é,è,b\nx,y,2\nz,w,4\n".encode("cp1252"), {"format": "table"}),
        ("2 2\n1 2\n3 4\n", {"format": "cluto"}),
        ("1 1 2\n2 2 3\n", {"format": "tns"}),
        ("a title\n1 1:2,5\n1 2:3\n", {"format": "svmlight", "skip_lines": 1, "decimal": ","}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_what_the_caller_settled_stays_settled(write, text, options):
    read, recipe = first_read(path := write(text), **options)
    flags = {k: ",".join(map(str, v)) if k.endswith("columns") else v for k, v in recipe.items()}
    assert_same(read_matrix(path, **recipe), read)
    assert_same(read_matrix(path, **flags), read)
    assert_same(first_read(path, like=recipe)[0], read)


FORMS = {
    "plain": TABLE.to_csv(),
    "titled": "A study\nof things\n\n" + TABLE.to_csv(),
    "one title": "A study\n" + TABLE.to_csv(),
    "tabs": TABLE.to_csv(sep="\t"),
    "German": TABLE.to_csv(sep=";", decimal=","),
    "names last": TABLE.reset_index()[[*"abcd", "name"]].to_csv(index=False),
    "no names": TABLE.to_csv(index=False),
    "no header": TABLE.to_csv(header=False),
    "bare": TABLE.to_csv(header=False, index=False, sep=" "),
    "counts": "7,3,9,4\n1,2,3,4\n2,5,1,1\n",
    "years": TABLE.set_axis(range(1990, 2002)).to_csv(index_label="Year"),
    "numbered": TABLE.reset_index(drop=True).to_csv(),
    "units": TABLE.to_csv().replace("\n", "\n,g,g,g,g\n", 1),
    **{
        name: SAMPLES[name]
        for name in ("a.mtx", "a.svm.txt", "triplets.csv", "docword.a.txt", "dense.mat")
    },
}


@pytest.mark.parametrize("fitted", FORMS)
def test_a_file_of_another_form_is_read_as_it_would_be_alone(write, monkeypatch, fitted):
    _, recipe = first_read(write(FORMS[fitted]))
    for text in FORMS.values():
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        assert_same(first_read("-", like=recipe)[0], first_read(write(text))[0])


def test_meaning_is_carried_to_another_dialect_order_and_format(write, tmp_path):
    options = {
        "id_columns": "what,who",
        "value_column": "liking",
        "ids": "text",
        "missing": [4, "*"],
    }
    read, recipe = first_read(write(RATINGS.to_csv(index=False)), **options)
    other = write(RATINGS.iloc[:, ::-1].to_csv(index=False, sep="\t"), "b.tsv")
    RATINGS.to_parquet(tmp_path / "c")
    for path in (other, tmp_path / "c"):
        assert_same(read_matrix(path, like=recipe), read)
    assert read_matrix(other, like=recipe, ids="index").matrix.shape == (5, 9)


def test_the_first_index_is_carried_only_between_files_that_leave_it_open(write):
    _, recipe = first_read(write("1 0:1 2:1\n", "a.svm"))
    assert read_matrix(write("1 1:1 2:1\n", "b.svm"), like=recipe).matrix.shape == (1, 3)
    assert read_matrix(write(SAMPLES["a.mtx"]), like=recipe).matrix.shape == (3, 4)


def test_a_variable_is_taken_where_there_is_one(tmp_path):
    np.savez(tmp_path / "a.npz", p=X, q=2 * X)
    np.savez(tmp_path / "b.npz", r=X)
    write_matrix(tmp_path / "c.csv", X)
    _, recipe = first_read(tmp_path / "a.npz", variable="q", transpose=True)
    for name, values in {"a.npz": 2 * X, "b.npz": X, "c.csv": X}.items():
        assert np.array_equal(read_matrix(tmp_path / name, like=recipe).matrix, values)


def test_an_encoding_is_carried_only_to_names_that_are_not_utf8(write):
    text = "имя,ж\nя,1\nю,2\n"
    _, recipe = first_read(write(text.encode("cp1251")), encoding="cp1251")
    for content in (text.encode(), text.encode("cp1251")):
        assert read_matrix(write(content), like=recipe).row_names == ["я", "ю"]


def test_a_tensors_recipe_holds_its_first_index(write):
    recipe = read_named_tensor(write("0 0 0 1\n1 1 1 2\n", "a.tns")).reading["recipe"]
    assert read_named_tensor(write("1 1 1 2\n", "b.txt"), like=recipe).tensor.shape == (2, 2, 2)


def test_the_recipe_of_a_wide_table_gives_way_to_a_long_one(write):
    counts = TABLE.round().astype(int).rename_axis(index="sample", columns="gene")
    wide, recipe = first_read(write(counts.to_csv()))
    long = counts.stack().rename("count").to_csv()
    assert_same(read_matrix(write(long, "b.csv"), like=recipe), wide)
