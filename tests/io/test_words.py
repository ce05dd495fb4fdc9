"""Counting the words of text, against scikit-learn and a plain count."""

import gzip
import json
import lzma
import re
import sys
import unicodedata
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_extraction.text import CountVectorizer

from hottopixx.base import holds_text
from hottopixx.io import FormatWarning, ReadError, count_words, open_text

TEXTS = ["The cat, the hat.", "", 'A "café" by\tthe Ægean; CAT', "Кот и кот sat on the mat"]


def bags(counts):
    rows = counts.in_memory()
    return [
        {counts.column_names[j]: n for j, n in zip(row.indices, row.data, strict=True)}
        for row in (rows[[i]] for i in range(rows.shape[0]))
    ]


EXPECTED = [Counter(CountVectorizer().build_analyzer()(text)) for text in TEXTS]


def random_documents(count, words):
    rng = np.random.default_rng(0)
    names = np.array([f"{'wÄжz'[k % 4]}{k}x" for k in range(words)])
    return [" ".join(names[rng.zipf(1.2, rng.integers(200)) % words]) for _ in range(count)]


def test_counts_are_scikit_learns_on_any_threads_and_in_any_memory():
    documents = random_documents(20_000, 5000)  # Several waves of batches.
    peer = CountVectorizer(min_df=60, stop_words=["w4x"])
    expected = peer.fit_transform(documents)
    first, second = (
        count_words(documents, memory, min_documents=60, stop_words=["W4X"], n_threads=threads)
        for memory, threads in (("1K", 1), (None, 3))
    )
    assert (
        first.column_names == second.column_names and len(first.column_names) == expected.shape[1]
    )
    for counts in (first, second):
        order = [peer.vocabulary_[word] for word in counts.column_names]
        assert (counts.in_memory() != expected[:, order]).nnz == 0
    assert np.all(np.diff((first.in_memory() > 0).sum(axis=0)) <= 0)
    assert count_words(documents, max_words=7).column_names[:2] == first.column_names[:2]


def test_a_flood_of_single_words_is_forgotten_and_the_counts_stay_exact():
    documents = (f"aa bb{i % 3} " + " ".join(f"u{i}x{k}" for k in range(500)) for i in range(2000))
    counts = count_words(documents, "1K", phrases=False)
    assert counts.column_names == ["aa", "bb0", "bb1", "bb2"]
    assert counts.in_memory().sum(axis=0).tolist() == [2000, 667, 667, 666]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ΟΔΟΣ οδος İstanbul", "οδοσ istanbul"),
        ("机器学习abc 猫", "机器 器学 学习 abc 猫"),
        ("हिन्दी भाषा", "हिन्दी भाषा"),
        ("\uff46\uff55ll co\u00adop don\u2019t \U0001f600ok", "full coop don ok"),
        ("x86 0xff 2nd snake_case " + "z" * 41 + " " + "\U00010428" * 99, "x86 snake case"),
        (b"caf\xe9 na\xefve \xf0\x9f", "café naïve"),
        ("cut \ud83d short", "cut short"),
    ],
)
def test_what_a_run_of_letters_is(text, words):
    assert count_words([text], min_documents=1, rule="letters").column_names == words.split()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("C++ and C#, c or 5G in the U.S.", "c++ and c# or 5g in the u.s."),
        ("we've they\u2019ll John's don't", "we they john don't"),
        ("cafe\u0301 caf\u00e9 \ufb01ne Acme\u2122", "caf\u00e9 fine acme"),
        ("ΟΔΟΣ οδος 2024 3.14", "οδος"),
        ("机器学习abc", "机器 器学 学习 abc"),
    ],
)
def test_what_a_word_is(text, words):
    assert count_words([text], min_documents=1).column_names == words.split()


def check_counted_as_if_normal(documents):
    marks = dict.fromkeys(map(ord, "\u2116\u2120\u2121\u2122"), " ")
    normal = [unicodedata.normalize("NFKC", text.translate(marks)) for text in documents]
    found, expected = (count_words(d, min_documents=1, phrases=False) for d in (documents, normal))
    assert found.column_names == expected.column_names
    assert (found.in_memory() != expected.in_memory()).nnz == 0


def test_every_character_is_normalised_whole_and_in_parts():
    characters = [chr(code) for code in range(sys.maxunicode + 1) if not 0xD800 <= code < 0xE000]
    split = [c for c in characters if not unicodedata.is_normalized("NFKD", c)]
    check_counted_as_if_normal([f"x{c}y z{unicodedata.normalize('NFD', c)}w" for c in split])


def test_marks_join_their_letters_wherever_they_stand():
    pieces = [*"ae \0êж\u0301\u0323\u0306\u1100\u1161\u11a8\uac00\ufb01\xa0\u2122\uff76\uff9e"]
    pieces += ["abcdefg", "abcdefgh", "\u0b47\u0b3e", "\udcff"]
    rng = np.random.default_rng(0)
    drawn = (rng.integers(len(pieces), size=rng.integers(12)) for _ in range(20_000))
    check_counted_as_if_normal(["".join(pieces[k] for k in some) for some in drawn])


def test_more_runs_of_marks_than_are_remembered():
    marks = [chr(code) for code in range(0x300, 0x340)]
    check_counted_as_if_normal([f"xa{a}{b}{c}" for a in marks for b in marks for c in marks[:24]])


def test_several_blocks_of_counts_keep_their_rows_in_order():
    documents = [f"w{k % 1000}x " * (k % 7 * 300) for k in range(10_000)]  # Nine million words.
    counts = count_words(documents, phrases=False, n_threads=4)
    X, k = counts.in_memory(), np.arange(10_000)
    assert len(counts.source) > 2 and counts.empty_documents == (k % 7 == 0).sum()
    assert np.array_equal(X.sum(axis=1), k % 7 * 300)
    assert [counts.column_names[j] for j in X.indices] == [f"w{i % 1000}x" for i in k[k % 7 > 0]]


def test_tokens_stay_as_they_are():
    counts = count_words([["New York", "a", "a"], [], ("a", "É", "New York")], min_documents=1)
    assert bags(counts) == [{"New York": 1, "a": 2}, {}, {"a": 1, "É": 1, "New York": 1}]


def test_phrases_are_counted_beside_their_words_on_any_threads():
    rng = np.random.default_rng(0)
    parts = [f"w{k}" for k in range(60)] + ["Prime Minister", "prime. Minister"]
    chances = np.r_[np.ones(60), 2, 0.1] / 62.1
    documents = [" ".join(rng.choice(parts, 20, p=chances)) for _ in range(500)]
    counts, other = (count_words(documents, n_threads=threads) for threads in (1, 3))
    assert [name for name in counts.column_names if " " in name] == ["prime minister"]
    for text, bag in zip(documents, bags(counts), strict=True):
        assert bag.get("prime minister", 0) == text.count("Prime Minister")
        assert bag.get("minister", 0) == text.count("Minister")
    again = count_words(documents, vocabulary=counts.column_names)
    assert bags(counts) == bags(other) == bags(again) and again.known_share == 1


SENTENCES = {
    "cp1251": "Правительство обсудило новый закон для бюджета страны",
    "gb18030": "国务院今天召开会议讨论经济发展和改革的问题",
    "shift_jis": "政府は今日、経済の発展について会議を開きました",
    "cp1252": "Le gouvernement a été réuni à Genève pour débattre du budget",
}


@pytest.mark.parametrize("encoding", SENTENCES)
def test_legacy_encodings_are_detected(tmp_path, recwarn, encoding):
    lines = [SENTENCES[encoding]] * 20
    (tmp_path / "a.txt").write_bytes("\n".join(lines).encode(encoding))
    assert bags(open_text(tmp_path / "a.txt")) == bags(count_words(lines))


@pytest.mark.parametrize("name", ["a.json", "a.parquet", "a.xlsx", "a.tsv", "a.txt"])
def test_records_give_their_text_and_keep_their_labels(tmp_path, name):
    texts = [f"the cat sat on mat{k % 3} and looked at the dog for a while" for k in range(12)]
    frame, path = pd.DataFrame({"label": ["pets", "home"] * 6, "body": texts}), tmp_path / name
    {
        "a.json": lambda: frame.to_json(path, orient="records"),
        "a.parquet": lambda: frame.to_parquet(path),
        "a.xlsx": lambda: frame.to_excel(path, index=False),
        "a.tsv": lambda: frame.to_csv(path, sep="\t", index=False),
        "a.txt": lambda: frame.to_csv(path, sep="\t", index=False, header=False),
    }[name]()
    counts = open_text(path)
    assert holds_text([str(path)]) and bags(counts) == bags(count_words(texts))
    assert [column.cells for column in counts.text_columns] == [list(frame["label"])]


def test_any_bytes_give_words_that_are_valid_text():
    rng = np.random.default_rng(0)
    counts = count_words([rng.bytes(n) for n in range(600)], min_documents=1)
    assert all(word.encode() and " " not in word for word in counts.column_names)


def table(path, **options):
    frame = pd.DataFrame({"id": list("abcd"), "stars": [1, 2, 3, 4], "review": TEXTS})
    frame.to_csv(path, index=False, **options)


WRITERS = {
    "a.txt": lambda path: path.write_text("\n".join(TEXTS), "utf-8"),
    "mac.txt": lambda path: path.write_bytes("\r".join(TEXTS).encode("utf-8-sig")),
    "wide.txt": lambda path: path.write_bytes("\r\n".join(TEXTS).encode("utf-16")),
    "a.txt.xz": lambda path: path.write_bytes(lzma.compress("\n".join(TEXTS).encode())),
    "a.csv": table,
    "semicolons.csv.gz": lambda path: table(path, sep=";"),
    "bare.tsv": lambda path: table(path, sep="\t", header=False),
    "a.jsonl": lambda path: path.write_text(
        "".join(json.dumps({"n": 1, "text": text or None}) + "\n" for text in TEXTS)
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_form_of_file_is_known_for_text_and_gives_the_same_counts(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert holds_text([str(tmp_path / name)])
    counts = open_text(tmp_path / name, min_documents=1)
    assert bags(counts) == EXPECTED and counts.empty_documents == 1
    assert counts.beginning(3) == TEXTS[3]
    assert counts.row_names == (list("abcd") if ".csv" in name else None)


@pytest.mark.parametrize("delimiter", ",\t")
def test_a_quoted_document_may_have_many_lines_and_delimiters(tmp_path, delimiter):
    frame = pd.DataFrame({"n": range(90), "text": 'one, two\tthree\nfour\tfive "six"\nten\tten'})
    frame.to_csv(tmp_path / "a.csv", sep=delimiter, index=False)
    assert holds_text([str(tmp_path / "a.csv")])
    assert open_text(tmp_path / "a.csv").in_memory().sum(axis=1).tolist() == [8] * 90


def test_a_folder_has_a_document_in_each_file_of_text(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "2.txt").write_text(TEXTS[0])
    (tmp_path / "10").write_text(TEXTS[1])
    (tmp_path / "sub/a.gz").write_bytes(gzip.compress(TEXTS[2].encode()))
    (tmp_path / "sub/b.md").write_bytes(TEXTS[3].encode("utf-16"))
    (tmp_path / ".hidden").write_text("secret words")
    (tmp_path / "logo.png").write_bytes(b"\x89PNG\0\0\0")
    assert holds_text([str(tmp_path)])
    with pytest.warns(FormatWarning, match="1 file.* not plain text, such as .*logo.png"):
        counts = open_text(tmp_path, min_documents=1)
    assert bags(counts) == EXPECTED and counts.row_names == ["2.txt", "10", "sub/a.gz", "sub/b.md"]


def test_no_matrix_is_taken_for_text(foreign_files):
    files = [p for p in foreign_files.rglob("*") if p.suffix in (".csv", ".tsv", ".mtx", ".dat")]
    assert (
        len(files) > 10
        and [p.name for p in files if p.stat().st_size and holds_text([str(p)])] == []
    )


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("a.jsonl", b'{"text": "aa bb"}\n{"text": ', "line 2 is not a whole JSON value"),
        ("a.jsonl", b'{"text": "aa bb"}\n{"text": [1]}', "line 2: the field 'text' holds no text"),
        ("a.csv", b"id,text\n1,aa bb\n2,aa bb\n3,aa, bb\n", "line 4: there are 3 cells"),
        ("a.csv", b"a,b\n1,2\n", "no column holds text"),
        ("a.txt", b"aa\nbb\n", "no word is in 2 or more"),
        ("a.txt.gz", gzip.compress(b"aa bb\n" * 99, mtime=0)[:-9], "cut short"),
    ],
)
def test_bad_text_is_refused_with_its_file_and_place(tmp_path, name, content, complaint):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ReadError, match=f"^{re.escape(str(tmp_path / name))}: [^/]*{complaint}"):
        open_text(tmp_path / name)


def write_records(path, records):
    path.write_text("".join(f"{json.dumps(record)}\n" for record in records))
    return path


POSTS = [
    f"post number p{k}x says w{k % 7}x and w{k % 5}x about the same old things" for k in range(60)
]


@pytest.mark.parametrize(
    ("nest", "column"),
    [
        (lambda text: {"data": {"text": text, "likes": 3}}, "data.text"),
        (
            lambda text: {"messages": [{"content": part} for part in text.split(" and ")]},
            "messages.content",
        ),
        (lambda text: {"paragraphs": text.split(" and ")}, "paragraphs"),
    ],
)
def test_nested_text_is_preferred_to_a_label(tmp_path, nest, column):
    records = [{"id": k, "source": "Sent from a phone"} | nest(t) for k, t in enumerate(POSTS)]
    path = write_records(tmp_path / "posts.jsonl", records)
    for counts in (
        open_text(path, min_documents=1),
        open_text(path, min_documents=1, column=column),
    ):
        assert counts.reading["column"] == column and counts.row_names[:2] == ["0", "1"]
        assert bags(counts)[8].keys() >= {"p8x", "w1x", "w3x"}


def test_plain_text_is_preferred_to_what_it_quotes(tmp_path):
    records = [{"text": t, "quoted": {"text": f"{t} " * 5, "lang": "en"}} for t in POSTS]
    path = write_records(tmp_path / "posts.jsonl", records)
    with pytest.warns(FormatWarning, match="'quoted.text' has more"):
        counts = open_text(path, side_columns=["quoted.lang"])
    assert counts.reading["column"] == "text"
    assert {c.heading: c.cells for c in counts.text_columns}["quoted.lang"] == ["en"] * 60
    with pytest.raises(ReadError, match=r"'quoted' holds no text of its own.*'quoted\.text'"):
        open_text(path, column="quoted")
    write_records(path, [{"text": t, "tokens": t.split()} for t in POSTS])
    with warnings.catch_warnings(action="error"):
        assert open_text(path).reading["column"] == "text"


def test_the_column_of_an_earlier_text_is_found_in_any_case_or_is_missed_aloud(tmp_path):
    path = write_records(tmp_path / "new.jsonl", [{"Body": t, "reply": 3 * f"{t} "} for t in POSTS])
    assert open_text(path, like={"column": "body"}).reading["column"] == "Body"
    with pytest.warns(FormatWarning, match="no column 'post', so the text was taken from 'reply'"):
        open_text(path, like={"column": "post"})


def test_text_with_unquoted_commas_is_still_known_for_text(tmp_path):
    rows = (f"{k},{t.replace(' and', ',') if k % 3 == 0 else t}\n" for k, t in enumerate(POSTS))
    (path := tmp_path / "posts.csv").write_text("id,text\n" + "".join(rows))
    assert holds_text([str(path)])


def test_entities_for_letters_are_decoded():
    text = "M&eacute;daille m&#233;daille m&#xE9;daille &OElig;uvre p=&delta; R&amp;D it&#8217;s"
    assert bags(count_words([text], min_documents=1)) == [
        {"médaille": 3, "œuvre": 1, "delta": 1, "amp": 1, "it": 1}
    ]
    assert bags(count_words([text], vocabulary=["médaille", "daille"])) == [{"médaille": 3}]
    assert bags(count_words([text], vocabulary=["daille"], entities=False)) == [{"daille": 3}]


def test_the_beginning_of_a_document_is_in_its_normal_form():
    counts = count_words(["\ufb01ne cafe\u0301"], min_documents=1)
    assert counts.beginning(0) == next(counts.texts()) == "fine café"
