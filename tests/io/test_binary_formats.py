"""Files that other libraries write, the block file, and other projects' test files."""

import gzip
import sys

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from references import dense
from sklearn.datasets import load_svmlight_file

from hottopixx.io import ReadError, _blocks, open_matrix, read_matrix, read_tensor, write_matrix

X = sp.random_array((23, 9), density=0.4, rng=0).toarray()
ROWS, COLUMNS = [f"r{i}é" for i in range(23)], [f"c{j}" for j in range(9)]


def compressed(group, matrix, names=("data", "indices", "indptr")):
    for name, array in zip(names, (matrix.data, matrix.indices, matrix.indptr), strict=True):
        group[name] = array


def anndata(form):
    def write(path):
        with h5py.File(path, "w") as file:
            if form == "dense":
                file["X"] = X
            else:
                compressed(file.create_group("X"), sp.coo_array(X).asformat(form))
                file["X"].attrs.update({"encoding-type": f"{form}_matrix", "shape": X.shape})
            file["obs/cell"], file["var/_index/values"], file["obsm/pca"] = ROWS, COLUMNS, X[:, :2]
            file["obs"].attrs["_index"] = "cell"

    return write


def matlab_73(is_sparse):
    def write(path):
        with h5py.File(path, "w", userblock_size=512) as file:
            if is_sparse:
                compressed(file.create_group("A"), sp.csc_array(X), ("data", "ir", "jc"))
                file["A"].attrs["MATLAB_sparse"] = np.uint64(len(X))
            else:
                file["A"] = X.T
            file["A"].attrs["MATLAB_class"] = np.bytes_("double")
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")

    return write


def behind_a_user_block(path):
    with h5py.File(path, "w", userblock_size=2048) as file:
        file["A"] = X
    with path.open("r+b") as file:
        file.write(b"A note on the data\n" * 100)


def zipped_npy(path):
    with gzip.open(path, "wb") as file:
        np.save(file, X)


WRITERS = {
    "a.npy": lambda path: np.save(path, X),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(X).astype(">f8")),
    "a.npy.gz": zipped_npy,
    "named.npz": lambda path: np.savez(path, A=X, genes=COLUMNS, cells=ROWS, labels=X[0]),
    **{
        f"{form}.npz": lambda path, form=form: sp.save_npz(path, sp.coo_array(X).asformat(form))
        for form in ("csr", "csc", "coo", "bsr")
    },
    "dense.mat": lambda path: scipy.io.savemat(path, {"A": X, "note": "text", "n": 3}),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"A": sp.csc_array(X)}, do_compression=True),
    "v4.mat": lambda path: scipy.io.savemat(path, {"A": X}, format="4"),
    "noted.h5": behind_a_user_block,
    "v73.mat": matlab_73(False),
    "v73-sparse.mat": matlab_73(True),
    **{f"named-{form}.h5ad": anndata(form) for form in ("dense", "csr", "csc")},
    **{
        name: lambda path, form=form: write_matrix(
            path, form(X), row_names=ROWS, column_names=COLUMNS
        )
        for name, form in [
            ("named.blocks", sp.csr_array),
            ("named-dense.blocks", np.asarray),
            ("named-ours.npz", sp.csr_array),
            ("named.csv", sp.csr_array),
            ("named.tsv.xz", np.asarray),
            ("ours.mtx.gz", np.asarray),
            ("ours.npy", sp.csr_array),
        ]
    },
}


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_whole_and_streamed_in_small_parts(tmp_path, monkeypatch, name, transpose):
    monkeypatch.setattr(_blocks, "_PART_ENTRIES", 30)
    WRITERS[name](tmp_path / name)
    whole = read_matrix(tmp_path / name, transpose=transpose)
    streamed = open_matrix(tmp_path / name, memory=1, transpose=transpose)
    assert np.array_equal(dense(whole.matrix), X.T if transpose else X)
    assert np.array_equal(dense(streamed.map_blocks(lambda block: block)), dense(whole.matrix))
    assert streamed.is_dense != sp.issparse(whole.matrix)
    names = (ROWS, COLUMNS)[:: -1 if transpose else 1] if "named" in name else (None, None)
    assert (
        (whole.row_names, whole.column_names)
        == (streamed.row_names, streamed.column_names)
        == names
    )


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in ("named.csv", "v4.mat")])
def test_a_truncated_file_is_an_error(tmp_path, name):
    WRITERS[name](tmp_path / name)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 2 // 3])
    for read in (read_matrix, open_matrix):
        with pytest.raises(ReadError, match=name):
            read(tmp_path / name)


@pytest.mark.parametrize(("given", "kept"), [("f4", "f4"), ("i2", "f8"), ("?", "f8"), ("f2", "f4")])
def test_precision(tmp_path, given, kept):
    np.save(tmp_path / "a.npy", X.astype(given))
    assert (
        read_matrix(tmp_path / "a.npy").matrix.dtype
        == open_matrix(tmp_path / "a.npy").dtype
        == kept
    )


def test_scipy_reads_our_npz_and_mtx(tmp_path):
    for name, read in (("a.npz", sp.load_npz), ("a.mtx", scipy.io.mmread)):
        write_matrix(tmp_path / name, X)
        assert np.array_equal(dense(read(tmp_path / name)), X)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (X * 1j, "complex"),
        (X.astype(object), "not numbers"),
        (X[0], "two axes"),
        (X[None], "two axes"),
    ],
)
def test_arrays_that_are_no_real_matrix(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ReadError, match=message):
        read_matrix(tmp_path / "a.npy")


def test_several_arrays_need_a_choice(tmp_path):
    np.savez(tmp_path / "a.npz", A=X, B=2 * X, cube=np.ones((2, 3, 4)))
    with pytest.raises(ReadError, match=r"--variable with one of: A \(23 x 9\), B"):
        read_matrix(tmp_path / "a.npz")
    assert np.array_equal(read_matrix(tmp_path / "a.npz", variable="B").matrix, 2 * X)
    assert read_tensor(tmp_path / "a.npz", variable="cube").shape == (2, 3, 4)


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    anndata("csr")(tmp_path / "a.h5ad")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"pip install .hottopixx\[hdf5\]"):
        read_matrix(tmp_path / "a.h5ad")


def test_the_block_file_is_laid_out_as_documented(tmp_path):
    small = sp.csr_array(np.array([[0, 2.5], [0, 0], [1, 3]], np.float32))
    numbers = lambda kind, *values: np.array(values, kind).tobytes()  # noqa: E731
    metadata = b'{"row_names": null, "column_names": ["a", "b"]}'
    version_1 = (
        b"HOTTBLKS"
        + numbers("<i4", 1, 4)
        + numbers("<i8", 3, 2, 1, 0, 128, len(metadata))
        + (numbers("<f4", 2.5, 1, 3) + numbers("<i4", 1, 0, 1, 0, 1, 1, 3)).ljust(64, b"\0")
        + numbers("<i8", 64, 3, 3, 0)
        + metadata
    )
    path = tmp_path / "a.blocks"
    write_matrix(path, small, column_names=["a", "b"])
    assert path.read_bytes() == version_1
    assert np.array_equal(dense(read_matrix(path).matrix), dense(small))

    for place, message in (
        (8, "version 9.*upgrade"),
        (76, "block 0 .* damaged"),
        (136, "index is damaged"),
    ):
        path.write_bytes(version_1[:place] + b"\x09" + version_1[place + 1 :])
        with pytest.raises(ReadError, match=message):
            read_matrix(path)


def test_every_reference_matrix_market_file(foreign_files):
    paths = sorted(foreign_files.rglob("*.mtx*"))
    vector = np.array([[101], [202], [0], [404]])
    assert len(paths) > 70
    for path in paths:
        if "complex" in path.name or ("hermitian" in path.name and "real" not in path.name):
            with pytest.raises(ReadError, match="complex"):
                read_matrix(path)
            continue
        if path.name.startswith("vector"):
            expected = vector
        else:
            expected = np.eye(3) if path.name == "windows_newlines.mtx" else scipy.io.mmread(path)
        assert np.array_equal(dense(read_matrix(path).matrix), dense(expected)), path


def test_the_other_reference_files(foreign_files):
    for path in (foreign_files / "svmlight").iterdir():
        expected = load_svmlight_file(path, multilabel="multi" in path.name)[0]
        assert np.array_equal(dense(read_matrix(path).matrix), dense(expected))
    for path in [*(foreign_files / "tns").iterdir(), *(foreign_files / "triplets").iterdir()]:
        *axes, values = np.loadtxt(path).T
        expected = sp.coo_array((values, tuple(np.int64(axes) - (np.min(axes) > 0))))
        assert np.array_equal(read_tensor(path).toarray(), expected.toarray())

    uci = read_matrix(foreign_files / "uci_docword" / "testcorpus.uci")
    assert (uci.matrix.shape, uci.matrix.nnz, uci.column_names[-1]) == ((9, 12), 28, "minors")
    cluto = read_matrix(foreign_files / "cluto" / "re0.mat")
    assert (cluto.matrix.shape, cluto.matrix.nnz) == ((1504, 2886), 77808)
    assert (cluto.matrix[0, 767], cluto.column_names[0]) == (3, "depart")

    for version in (foreign_files / "10x").iterdir():
        first, second = (read_matrix(path) for path in version.iterdir())
        assert np.array_equal(dense(first.matrix), dense(second.matrix))
        assert (first.row_names, first.column_names) == (second.row_names, second.column_names)
        assert len(first.row_names) == first.matrix.shape[0]
    with pytest.raises(ReadError, match="no matrix X"):
        read_matrix(foreign_files / "anndata" / "v0.11.4" / "adata.h5ad")
