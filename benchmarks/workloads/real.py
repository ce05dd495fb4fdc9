"""Real inputs, in the forms that the benchmarks and tests fit. Rows are samples."""

import numpy as np
import scipy.sparse as sp
from sklearn.datasets import load_digits
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, TfidfTransformer

from hottopixx import datasets

from .sources import arrays, dataset, records


def labelled_counts(name: str) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
    """Raw counts with their stop words, the features' names, and the samples' classes."""
    stored = arrays(name)
    parts = stored["data"], stored["indices"], stored["indptr"]
    X = sp.csr_array(parts, tuple(stored["shape"]), np.float32)
    return X, stored["genes" if "genes" in stored else "vocab"], stored["labels"]


def newsgroups() -> tuple[sp.csr_matrix, np.ndarray, np.ndarray, np.ndarray]:
    """20 Newsgroups as TF-IDF without stop words, its terms, its groups, and the training part."""
    counts, terms, groups = labelled_counts("text_20news")
    kept = ~np.isin(terms, list(ENGLISH_STOP_WORDS))
    X = TfidfTransformer(sublinear_tf=True).fit_transform(counts[:, kept].astype(np.float64))
    return (
        sp.csr_matrix(X, dtype=np.float32),
        terms[kept],
        groups,
        dataset("text_20news", "is_train"),
    )


def cells(name: str) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
    """Raw counts of cells x genes, with each cell's type and batch."""
    counts, _, types = labelled_counts(f"sc_{name}")
    return counts, types, dataset(f"sc_{name}", "batch")


def texts(name: str) -> tuple[list[str], np.ndarray]:
    """Documents, and the class of each."""
    if name in ("agnews", "stackoverflow", "snippets"):
        corpus = datasets.fetch_texts(name)
        return corpus.data, corpus.target
    found = records(f"texts_{name}")
    return [record["text"] for record in found], np.array([record["label"] for record in found])


def faces() -> np.ndarray:
    """The CBCL faces x pixels as they are published: inverted, and down the columns."""
    return (1 - datasets.fetch_faces().data).reshape(-1, 19 * 19, order="F").astype(np.float32)


def cbcl_tensor() -> np.ndarray:
    """The 19 x 19 x 80 tensor of Flores Garrido's Tables 5.2, 5.3 and 5.6."""
    return 256 * np.moveaxis(datasets.fetch_faces().data[:80], 0, -1)


def scene(name: str) -> tuple[np.ndarray, np.ndarray]:
    """A cube of height x width x bands, and its reference endmembers x bands."""
    if name != "muufl":
        found = datasets.fetch_scene(name)
        return found.data, found.endmembers
    stored = arrays("hsi_muufl")
    cube = stored["X"].T.reshape(*stored["image_shape"], -1, order="F")
    return np.ascontiguousarray(cube, np.float32), stored["endmembers"].T


def scene_pixels(name: str) -> np.ndarray:
    """Its pixels x bands, down the columns as they are published."""
    cube = scene(name)[0]
    return cube.reshape(-1, cube.shape[-1], order="F").astype(np.float64)


def douban() -> tuple[sp.coo_array, sp.coo_array]:
    """Film ratings, users x items: those to fit, and those to test on."""
    ratings = datasets.fetch_ratings()
    return ratings.data, ratings.test


def lastfm() -> tuple[sp.csr_array, sp.csr_array]:
    """Plays, of artists and users with five or more: those to fit, and a fifth to find."""
    plays = datasets.fetch_plays().data
    plays = plays[:, (plays > 0).sum(axis=0) >= 5]
    plays = plays[(plays > 0).sum(axis=1) >= 5].tocoo()
    is_hidden = np.random.default_rng(0).random(plays.nnz) < 0.2
    train, test = (
        sp.csr_array((plays.data[part], (plays.row[part], plays.col[part])), plays.shape)
        for part in (~is_hidden, is_hidden)
    )
    return train, test


def series(name: str, gaps: str) -> tuple[np.ndarray, np.ndarray, int]:
    """Times x sensors with its own gaps, the same with more, and the steps in a day."""
    stored = arrays(f"series_{name}")
    truth = stored["X"].astype(np.float64)
    return truth, np.where(stored[gaps], np.nan, truth), int(stored["period"])


def tumours(name: str, seed: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Poisson counts drawn from published exposures, the catalogue, and those exposures."""
    stored = arrays(f"signatures_{name}")
    exposures, catalogue = stored["exposures"].astype(float), stored["catalogue"]
    counts = np.random.default_rng(seed).poisson(exposures @ catalogue)
    return counts.astype(float), catalogue, exposures


def dense_tables() -> dict[str, tuple[np.ndarray, int]]:
    """Real dense matrices, each with a number of columns to choose."""
    small_faces = dataset("faces_orl", "images").reshape(400, 28, 4, 23, 4).mean((2, 4))
    found = {
        "digits": (load_digits().data, 12),
        "cbcl": (faces(), 25),
        "orl": (small_faces.reshape(400, -1), 30),
        "pines": (dataset("hsi_indian_pines", "cube").reshape(-1, 200)[::3], 8),
        "jasper": (scene_pixels("jasper")[::2], 6),
        "video": (datasets.fetch_escalator().data[:, ::4, ::4].reshape(198, -1), 15),
    }
    return {name: (np.ascontiguousarray(X, np.float64), rank) for name, (X, rank) in found.items()}
