"""Loaders of real data sets. Each gives arrays with samples first, and its `credit` and `terms`."""

import csv
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from scipy.io import loadmat
from sklearn.utils import Bunch

from .._runtime.extras import require_extra
from .._runtime.options import check_choice
from ._cache import SOURCES, fetch_file


def _credited(file: str, **contents: Any) -> Bunch:
    return Bunch(**contents, credit=SOURCES[file].credit, terms=SOURCES[file].terms)


def _strings(cells: Any) -> list[str]:
    return [str(cell[0]) for cell in cells.ravel()]


def _materials(cells: Any) -> list[str]:
    """They are stored with numbers, as in "2-Tree" or "#1 Alunite"."""
    return [name.lstrip("#0123456789- ").lower() for name in _strings(cells)]


def _lines(file: str) -> list[str]:
    return fetch_file(file).read_text("utf-8").removesuffix("\n").split("\n")


def fetch_scene(name: Literal["samson", "jasper"] = "samson") -> Bunch:
    """A hyperspectral scene: Samson, with three materials, or Jasper Ridge, with four.

    `data` is height x width x bands, in the sensor's counts. `endmembers`, `abundances` and `names`
    are the published reference. It is an estimate on another scale, so compare spectra by angle.
    """
    check_choice("name", name, ("samson", "jasper"))
    file = "Samson.mat" if name == "samson" else "jasperRidge2_R198.mat"
    scene, truth = loadmat(fetch_file(file)), loadmat(fetch_file(f"{name.capitalize()}_GT.mat"))
    largest_count = 1402  # Samson was published divided by it.
    counts = np.rint(largest_count * scene["V"]) if name == "samson" else scene["Y"]
    shape = scene["nRow"].item(), scene["nCol"].item(), -1
    return _credited(
        file,
        data=np.ascontiguousarray(counts.T.reshape(shape, order="F"), np.float32),
        endmembers=truth["M"].T,
        abundances=truth["A"].T.reshape(shape, order="F"),
        names=_materials(truth["cood"]),
    )


def fetch_minerals() -> Bunch:
    """The reflectance spectra of twelve minerals that occur at Cuprite, Nevada.

    `data` is 12 minerals x 224 bands, with `names`, and `wavelengths` in micrometres.
    """
    stored = loadmat(fetch_file(file := "Cuprite_GT_nEnd12.mat"))
    names, wavelengths = _materials(stored["cood"]), stored["waveLength"].ravel()
    return _credited(file, data=stored["M"].T, names=names, wavelengths=wavelengths)


def fetch_abstracts() -> Bunch:
    """Classic3: the word counts of abstracts on medicine, aeronautics and information retrieval.

    `data` is a sparse matrix of 3,891 abstracts x 4,303 `words`, and `target` numbers the fields.
    """
    stored = loadmat(fetch_file(file := "classic3.mat"), spmatrix=False)
    words, fields = np.array(_strings(stored["ms"])), stored["labels"].ravel()
    return _credited(file, data=sp.csr_array(stored["A"]), words=words, target=fields)


def fetch_texts(name: Literal["agnews", "stackoverflow", "snippets"] = "agnews") -> Bunch:
    """Short texts in `data`, with their classes in `target`.

    "agnews" has 7,600 news items in four classes, "stackoverflow" the titles of 20,000 questions
    in twenty, and "snippets" 12,295 search results in eight.
    """
    check_choice("name", name, ("agnews", "stackoverflow", "snippets"))
    if name == "agnews":
        rows = list(csv.reader(_lines(file := "ag_news_test.csv")))
        texts = [f"{title}. {body}".replace("\\", " ") for _, title, body in rows]
        labels = [("World", "Sports", "Business", "Sci/Tech")[int(row[0]) - 1] for row in rows]
    elif name == "stackoverflow":
        texts, labels = _lines(file := "title_StackOverflow.txt"), _lines("label_StackOverflow.txt")
    else:
        texts, labels = _lines(file := "SearchSnippets.txt"), _lines("SearchSnippets_label.txt")
    return _credited(file, data=texts, target=np.array(labels))


def fetch_faces() -> Bunch:
    """The CBCL faces. `data` is 2,429 faces x 19 x 19 pixels, from 0 for black to nearly 1."""
    inverted = loadmat(fetch_file(file := "CBCL.mat"))["X"]
    return _credited(file, data=1 - inverted.T.reshape(-1, 19, 19, order="F"))


def fetch_amino_acids() -> Bunch:
    """The fluorescence of five mixtures of three amino acids, with a little negative noise.

    `data` is samples x `emission` x `excitation`, and those two are wavelengths in nanometres.
    """
    tensor = loadmat(fetch_file(file := "aminoacids.mat"))["X"]["data"].item()
    return _credited(
        file, data=tensor, emission=np.arange(250, 451), excitation=np.arange(240, 301)
    )


def fetch_ratings() -> Bunch:
    """Douban's ratings of films, from one to five stars. It needs the extra `hdf5`.

    `data` and `test` are the published split, as sparse matrices of 3,000 users x 3,000 films.
    """
    h5py = require_extra("h5py", "reading these ratings", "hdf5")
    with h5py.File(fetch_file(file := "douban.mat")) as stored:
        stars = stored["M"][()].T
        train, test = (
            sp.coo_array(stars * stored[part][()].T, dtype=np.float32)
            for part in ("Otraining", "Otest")
        )
    return _credited(file, data=train, test=test)


def fetch_plays() -> Bunch:
    """How often Last.fm's listeners played their favourite artists.

    `data` is a sparse matrix of 1,892 users x 17,632 artists, whose ids are `users` and `artists`.
    """
    *ids, plays = np.loadtxt(fetch_file(file := "user_artists.dat"), np.int64, skiprows=2).T
    (users, rows), (artists, columns) = (np.unique(side, return_inverse=True) for side in ids)
    matrix = sp.csr_array((plays.astype(np.float32), (rows, columns)))
    return _credited(file, data=matrix, users=users, artists=artists)


def fetch_metro() -> Bunch:
    """The passengers who entered Hangzhou's metro stations every ten minutes, for 25 days.

    `data` is 2,700 times x 80 stations, with NaN where the count is zero, as in the published
    comparisons. The nights are left out, so that a day is a `period` of 108 rows.
    """
    counts = loadmat(fetch_file(file := "hangzhou.mat"))["tensor"]
    table = counts.reshape(len(counts), -1).T
    return _credited(file, data=np.where(table > 0, table, np.nan), period=counts.shape[2])


def fetch_escalator() -> Bunch:
    """A video of people on escalators, from a fixed camera. It needs the extra `video`.

    `data` is 198 grey frames x 130 x 160 pixels.
    """
    av = require_extra("av", "reading video", "video")
    with av.open(fetch_file(file := "escalator.avi")) as video:
        frames = [frame.to_ndarray(format="gray") for frame in video.decode(video=0)]
    return _credited(file, data=np.array(frames))
