"""A reading is a recipe: `apply`, `--predict` and `inspect` repeat it. Names reach the tables."""

import json
import shlex
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from conftest import TABLE

from factorizations import cli, load

pytestmark = pytest.mark.filterwarnings("ignore")

RNG = np.random.default_rng(0)
THEMES = [["oven", "flour", "yeast", "dough"], ["keel", "mast", "tide", "rudder"]]
TEXTS = [" ".join(RNG.choice(THEMES[k % 2], 14)) for k in range(30)]
TASTES = 1 + 2 * RNG.random((30, 2)) @ RNG.random((2, 20))
RATINGS = pd.DataFrame(
    [(u + 1, j + 1, round(TASTES[u, j], 2)) for u in range(30) for j in RNG.permutation(20)[:14]],
    columns=["user", "item", "rating"],
)
NANOMETRES = np.arange(400, 1000, 20)
PURE = np.array(
    [NANOMETRES / 1000, np.exp(-(((NANOMETRES - 550) / 80) ** 2)), 1.2 - NANOMETRES / 2000]
)
SHARES = RNG.dirichlet([0.2] * 3, 60)
SPECTRA = pd.DataFrame(SHARES @ PURE, [f"leaf{i}" for i in range(60)], NANOMETRES)


def table_in(path):
    return pd.read_csv(path, encoding="utf-8-sig", index_col=0)


@pytest.fixture
def files(factorize):
    TABLE.T.to_csv("turned.csv", sep=";", decimal=",")
    np.savetxt("first_row.txt", np.vstack([RNG.random(12) / 50, TABLE]))
    TABLE.assign(extra=1e3, f3=TABLE.f3.mask(TABLE.f3 > TABLE.f3.quantile(0.9), -200)).to_csv(
        "coded.csv"
    )
    RATINGS.to_csv("ratings.csv", index=False)
    RATINGS.assign(hours=RNG.random(len(RATINGS))).to_csv("two_values.csv", index=False)
    pd.DataFrame({"summary": [t[:28] for t in TEXTS], "body": TEXTS[::-1]}).to_csv(
        "texts.csv", index=False
    )
    np.savez("two.npz", a=TABLE.to_numpy()[::-1] ** 2, b=TABLE.to_numpy())
    SPECTRA.T.rename_axis("Wavelength").to_csv("spectra.csv")
    np.save("cube.npy", SPECTRA.to_numpy().reshape(6, 10, 30))
    return factorize


@pytest.mark.parametrize(
    ("fit", "flags"),
    [
        ("nmf turned.csv", "--transpose --tfidf"),
        ("nmf first_row.txt", "--header"),
        ("nmf ratings.csv", "--ids text"),
        ("nmf two_values.csv", "--id-columns item,user --value-column hours"),
        ("separable two.npz", "--variable b"),
        ("separable coded.csv", "--drop-columns extra,f3"),
        ("topics texts.csv", "--text-column summary"),
        ("topics texts.csv", "--format lines"),
    ],
)
def test_apply_gives_the_weights_of_the_fit(files, fit, flags):
    files(f"{fit} -r 2 {flags} -o model")
    files(f"apply model {fit.split()[1]} -o again")
    pd.testing.assert_frame_equal(table_in("again/W.csv"), table_in("model/W.csv"), atol=1e-6)


@pytest.mark.parametrize(
    ("fit", "answer"),
    [
        ("complete coded.csv --missing=-200 --drop-columns extra", "completed.csv"),
        ("complete turned.csv --transpose", "completed.csv"),
        ("robust coded.csv --missing=-200 --drop-columns extra", "low_rank.csv"),
        ("unmix spectra.csv", "abundance_maps.npy"),
        ("unmix cube.npy --bad-bands 0-2", "abundance_maps.npy"),
        ("tensor cube.npy", "factors_0.npy"),
        ("tensor cube.npy --method tucker", "factors_0.npy"),
    ],
)
def test_apply_gives_the_answer_of_every_other_kind_of_fit(files, fit, answer):
    files(f"{fit} -r 3 -o model")
    files(f"apply model {fit.split()[1]} -o again")
    read = (
        np.load
        if answer.endswith("npy")
        else lambda path: table_in(path).select_dtypes("number").to_numpy()
    )
    expected = read(f"model/{answer}")
    assert read(f"again/{answer}") == pytest.approx(expected, abs=0.01 * float(expected.max()))


def test_apply_fills_a_picture(factorize):
    picture = (np.outer(np.arange(40), np.arange(30)) / 5).astype(np.uint8)
    iio.imwrite(
        "a.png", np.dstack([picture, 255 * (RNG.random(picture.shape) > 0.2)]).astype(np.uint8)
    )
    factorize("complete a.png -r 1 -o model")
    factorize("apply model a.png -o again")
    assert np.abs(iio.imread("again/completed.png").astype(int) - picture).max() <= 2


def test_a_flag_overrides_the_recipe_and_other_forms_are_still_detected(files):
    files("separable two.npz -r 2 --variable b -o model")
    files("apply model two.npz --variable a -o W.npy")
    assert np.load("W.npy") == pytest.approx(np.load("model/W.npy")[::-1] ** 2)
    files("nmf turned.csv -r 3 --transpose -o turned")
    TABLE.T[::-1].to_csv("other.tsv", sep="\t")
    for line in ("other.tsv", "a.csv --no-transpose"):
        files(f"apply turned {line} -o W.npy --force")
        assert np.load("W.npy") == pytest.approx(np.load("turned/W.npy"))
    files("topics texts.csv -r 2 --text-column summary -o topics")
    Path("new.txt").write_text("\n".join(TEXTS))
    assert files("apply topics new.txt").count("\n") == 31


def test_a_new_users_ratings_are_filled(factorize):
    named = RATINGS.assign(user="u" + RATINGS.user.astype(str), item="m" + RATINGS.item.astype(str))
    named.to_csv("r.csv", index=False)
    named[named.user == "u3"].assign(user="new").to_csv("new.csv", index=False)
    factorize("complete r.csv -r 3 -o model")
    factorize("apply model new.csv -o filled.csv")
    filled = table_in("filled.csv").loc["new", [f"m{j + 1}" for j in range(20)]]
    assert filled.to_numpy() == pytest.approx(TASTES[2], abs=0.05)


@pytest.mark.parametrize("headings", ["id,user,item", "item,user", "Item,when,User"])
def test_pairs_are_found_by_the_headings_of_the_data(files, headings):
    pairs = pd.DataFrame({"id": [1, 2], "user": [7, 25], "item": [3, 11], "when": [5, 6]})
    pairs[headings.lower().split(",")].set_axis(headings.split(","), axis=1).to_csv(
        "p.csv", index=False
    )
    files("complete ratings.csv -r 3 --predict p.csv -o out")
    found = pd.read_csv("out/predictions.csv")
    assert found.prediction.to_numpy() == pytest.approx(
        load("out").predict_entries([6, 24], [2, 10])
    )
    assert found[["row", "column"]].to_numpy().tolist() == [[7, 3], [25, 11]]


def test_pairs_whose_ids_are_unclear_are_refused(files):
    Path("p.csv").write_text("id,customer_id,product_id\n1,7,3\n")
    assert "unclear which columns" in files("complete ratings.csv --predict p.csv", 2)


@pytest.mark.parametrize("flag", ["", "--encoding cp1252"])
def test_pairs_are_decoded_as_the_data_was(factorize, flag):
    named = RATINGS.assign(item="Amélie " + RATINGS.item.astype(str))
    named.to_csv("r.csv", index=False, encoding="cp1252")
    named[["user", "item"]][:2].to_csv("p.csv", index=False, encoding="cp1252")
    factorize(f"complete r.csv -r 3 --predict p.csv {flag} -o out")
    found = pd.read_csv("out/predictions.csv")
    assert list(found.column) == list(named.item[:2])
    assert found.prediction.to_numpy() == pytest.approx(named.rating[:2], abs=0.05)


@pytest.mark.parametrize(
    "line",
    [
        "turned.csv --transpose",
        "first_row.txt --header",
        "coded.csv --missing=-200 --drop-columns extra",
        "two_values.csv --value-column hours",
        "two.npz --variable b",
    ],
)
def test_inspect_prints_the_flags_that_repeat_a_reading(files, capsys, line):
    flags = files(f"inspect {line}").splitlines()[-1].removeprefix("flags")
    assert "--format" in flags
    assert cli.run(["inspect", line.split()[0], "--json", *shlex.split(flags)]) == 0
    again, first = json.loads(capsys.readouterr().out), json.loads(files(f"inspect {line} --json"))
    assert again.pop("reading")["recipe"] == first.pop("reading")["recipe"] and again == first


def test_every_command_that_reads_takes_the_same_flags():
    import typer

    commands = typer.main.get_command(cli.app).commands
    flags = {
        name: {flag for p in command.params for flag in p.opts}
        for name, command in commands.items()
    }
    shared = flags["inspect"] - {"--json", "file"}
    assert {"--transpose", "--header", "--missing"} <= shared
    assert [name for name in flags if not shared <= flags[name]] == []


def test_spectra_and_a_library_keep_their_names_whichever_way_they_lie(files):
    library = pd.DataFrame(PURE.T, NANOMETRES, ["soil", "leaf", "water"])[::-1]
    library.rename_axis("wavelength").to_csv("columns.csv")
    library.T.to_csv("rows.csv")
    SPECTRA.assign(plot="north").to_csv("wide.csv")
    for data, known in (("spectra.csv", "rows.csv"), ("wide.csv", "columns.csv")):
        files(f"unmix {data} --endmembers {known} -o out --force")
        samples = table_in("out/samples.csv")
        assert list(samples.name) == list(SPECTRA.index)
        assert samples[["soil", "leaf", "water"]].to_numpy() == pytest.approx(SHARES, abs=1e-5)
        assert list(table_in("out/endmembers.csv").index) == list(NANOMETRES)
    assert set(samples["plot"]) == {"north"}
    files("unmix spectra.csv --endmembers out/endmembers.csv -o again")
    assert np.load("again/abundances.npy") == pytest.approx(SHARES, abs=1e-5)


def test_a_folder_without_a_recipe_is_applied_as_far_as_it_describes_its_reading(files):
    for fit in ("separable two.npz --variable b", "topics texts.csv --text-column summary"):
        files(f"{fit} -r 2 -o model --force")
        summary = json.loads(Path("model/summary.json").read_text())
        del summary["input"]["recipe"]
        Path("model/summary.json").write_text(json.dumps(summary))
        files(f"apply model {fit.split()[1]} -o W.npy --force")
        assert np.load("W.npy") == pytest.approx(np.load("model/W.npy"))


def test_parquet_streams_its_side_columns_too(factorize):
    TABLE.assign(batch=["b1", "b2"] * 25).to_parquet("a.parquet")
    factorize("nmf a.parquet -r 2 -o out")
    assert list(table_in("out/samples.csv").batch) == ["b1", "b2"] * 25


def test_bands_are_found_afresh_in_a_new_file(files):
    files("unmix spectra.csv -r 3 -o model")
    files("apply model cube.npy -o shares.npy")
    assert np.load("shares.npy") == pytest.approx(np.load("model/abundances.npy"))


def test_a_mask_is_matched_by_its_labels(factorize):
    draws = np.random.default_rng(0).random(TABLE.shape)
    seen = pd.DataFrame(draws > 0.1, TABLE.index, TABLE.columns)
    TABLE.where(seen, 5).to_csv("spoiled.csv")
    seen.astype(int).iloc[::-1, ::-1].to_csv("mask.csv")
    factorize("complete spoiled.csv -r 3 --mask mask.csv -o out")
    assert table_in("out/completed.csv").to_numpy() == pytest.approx(TABLE.to_numpy(), abs=1e-3)


def test_side_columns_and_a_safe_key_reach_the_tables(factorize):
    batches = ["b1", "b2"] * 25
    table = TABLE.rename(columns={"f1": "f0", "f2": "-dox"}).assign(row=batches)
    table.rename(index={"s1": "-x"}).to_csv("b.csv")
    factorize("nmf b.csv -r 3 -o out")
    samples, features = table_in("out/samples.csv"), table_in("out/features.csv")
    assert list(samples.index) == list(range(50)) and list(samples.row_) == batches
    assert samples.filter(like="nmf").to_numpy() == pytest.approx(np.load("out/W.npy"))
    assert list(features.index) == list(range(12))
    assert pytest.approx(np.load("out/components.npy")) == features.filter(like="nmf").to_numpy().T

    pd.DataFrame({"id": range(30), "year": [1999, 2020] * 15, "text": TEXTS}).to_csv(
        "t.csv", index=False
    )
    factorize("topics t.csv -r 2 -o topics")
    assert list(table_in("topics/samples.csv").year) == [1999, 2020] * 15
