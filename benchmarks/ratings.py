"""Completion of ratings, beside myFM, LIBMF and cmfrec."""

import contextlib
import io
import warnings
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
import workloads as W
from harness import added_memory, best_times, main, mib, table, timed

from factorizations import BayesianCompletion, NonnegativeCompletion

warnings.simplefilter("ignore")


def simulated_ratings(users: int, items: int, count: int, seed: int) -> sp.coo_array:
    """One to five stars from ten tastes and noise. Some users and items are far more active."""
    rng = np.random.default_rng(seed)
    activity = [rng.lognormal(0, 0.8, size) for size in (users, items)]
    rows, columns = (rng.choice(len(a), int(1.08 * count), p=a / a.sum()) for a in activity)
    rows, columns = np.divmod(rng.permutation(np.unique(rows * items + columns))[:count], items)
    tastes, traits = (rng.gamma(2, 0.28, (size, 10)).astype(np.float32) for size in (users, items))
    stars = sum(tastes[rows, k] * traits[columns, k] for k in range(10)) + rng.normal(
        0, 0.6, len(rows)
    )
    return sp.coo_array(
        (np.clip(np.rint(stars), 1, 5).astype(np.float32), (rows, columns)), (users, items)
    )


def some_of(R: sp.coo_array, chosen: Any) -> sp.coo_array:
    return sp.coo_array((R.data[chosen], (R.row[chosen], R.col[chosen])), R.shape)


def simulated_split(share: float) -> tuple[sp.coo_array, sp.coo_array]:
    R = simulated_ratings(3000, 1500, 1_500_000, 0)
    return some_of(R, slice(20_000, 20_000 + int(share * 4.5e6))), some_of(R, slice(20_000))


def rmse(predictions: Any, test: sp.coo_array) -> str:
    return f"{np.sqrt(np.mean((predictions - test.data) ** 2)):.4f}"


def bayesian() -> None:
    from myfm import MyFMRegressor

    def one_hot(R: sp.coo_array) -> Any:
        sides = zip(R.coords, R.shape, strict=True)
        return sp.hstack([sp.eye(size, format="csr")[ids] for ids, size in sides], "csr")

    train, test = W.douban()
    row = table("Ratings", "RMSE", "In the 90% interval", "Time", "myFM's RMSE", "Its time")
    for name, (X, held) in {
        "Douban": (train, test),
        "Douban, 30% of its ratings": (
            some_of(train, np.random.default_rng(0).random(train.nnz) < 0.3),
            test,
        ),
        "Simulated, 2% observed": simulated_split(0.02),
        "Simulated, 6% observed": simulated_split(0.06),
    }.items():
        seconds, model = timed(BayesianCompletion(random_state=0).fit, X)
        means, deviations = model.predict_entries(held.row, held.col, return_std=True)
        sample = partial(MyFMRegressor(10, random_seed=0).fit, n_iter=200, group_shapes=X.shape)
        with contextlib.redirect_stderr(io.StringIO()):
            peer_seconds, peer = timed(sample, one_hot(X), X.data.astype(float))
        covered = np.mean(abs(means - held.data) < 1.645 * deviations)
        peers = rmse(peer.predict(one_hot(held)), held), f"{peer_seconds:.1f} s"
        row(name, rmse(means, held), f"{covered:.1%}", f"{seconds:.2f} s", *peers)


def solvers() -> None:
    from libmf.mf import MF

    names = "auto", "als", "adm", "mu"
    row = table("Observed, rank 10", *(f"`{name}`" for name in names), "LIBMF")
    for share in (0.01, 0.05, 0.2):
        X, test = simulated_split(share)
        cells = []
        for name in names:
            model = NonnegativeCompletion(10, solver=name, random_state=0)
            [seconds] = best_times(3 if name in names[:2] else 1, partial(model.fit, X))
            cells.append(f"{rmse(model.predict_entries(*test.coords), test)} in {seconds:.2f} s")
        peer = MF(k=10, do_nmf=True, nr_threads=2, quiet=True)
        seconds, _ = timed(peer.fit, np.c_[*X.coords, X.data].astype(np.float32))
        found = np.einsum("ek,ek->e", peer.p_factors()[test.row], peer.q_factors()[test.col])
        found = np.where(np.isnan(found), X.data.mean(), found)
        row(f"{share:.0%}", *cells, f"{rmse(found, test)} in {seconds:.2f} s")


def nonnegative() -> None:
    from cmfrec import CMF

    row = table("Ratings, rank 20", "Our RMSE", "Ours", "cmfrec's RMSE", "cmfrec", "Speed-up")
    for seed in range(2):
        R = simulated_ratings(20_000, 5_000, 1_100_000, seed)
        train, test = slice(100_000, None), slice(100_000)
        X = sp.coo_array((R.data[train], (R.row[train], R.col[train])), R.shape)
        ours_seconds, ours = timed(NonnegativeCompletion(20, random_state=seed).fit, X)
        peer_seconds, peer = timed(
            CMF(20, nonneg=True, center=False, nthreads=2).fit, sp.coo_matrix(X)
        )
        errors = [
            np.sqrt(np.mean((predict(R.row[test], R.col[test]) - R.data[test]) ** 2))
            for predict in (ours.predict_entries, peer.predict)
        ]
        times = f"{ours_seconds:.2f} s", f"{peer_seconds:.2f} s"
        row(
            f"seed {seed}",
            f"{errors[0]:.4f}",
            times[0],
            f"{errors[1]:.4f}",
            times[1],
            f"{peer_seconds / ours_seconds:.1f}",
        )


def scale() -> None:
    row = table("100,000 x 20,000", "Entries", "A late iteration", "Fit", "Peak beyond the input")
    for count in (5_000_000, 20_000_000):
        X = simulated_ratings(100_000, 20_000, count, 0).tocsr()
        for model in (NonnegativeCompletion(10), BayesianCompletion()):
            records: list[Any] = []
            model.set_params(random_state=0, callback=records.append)
            peak = added_memory(partial(model.fit, X))
            step = (records[-1].seconds - records[-3].seconds) / 2
            name = f"`{type(model).__name__}`, rank {model.n_components_}"
            row(name, f"{X.nnz:,}", f"{step:.2f} s", f"{model.summary_.seconds:.0f} s", mib(peak))


if __name__ == "__main__":
    main(bayesian, solvers, nonnegative, scale)
