"""Plain, slow answers from SciPy that the engine is held against."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog, nnls


def dense(X):
    return np.asarray(X.toarray() if sp.issparse(X) else X, dtype=np.float64)


def relative_error(X, W, H):
    return np.linalg.norm(dense(X) - dense(W) @ dense(H)) / np.linalg.norm(dense(X))


def nnls_fit(W, X):
    return np.column_stack([nnls(W, x, maxiter=100 * W.shape[1])[0] for x in X.T])


def least_absolute_losses(W, X):
    """Per column x, the least ‖x - Wh‖₁ over h >= 0, from the dual program."""
    W, scale = W / W.mean(), X.mean()
    zeros = np.zeros(W.shape[1])
    return scale * np.array([-linprog(-x, W.T, zeros, bounds=(-1, 1)).fun for x in X.T / scale])


def localising_lp(X, rank, weights):
    """The optimum and diagonal of the l1 program on columns that sum to one."""
    n, f = X.shape
    entries = np.arange(f * f)  # Entry i * f + j is the coefficient of feature j in feature i.
    diagonal = np.arange(f) * (f + 1)
    select = sp.eye_array(f * f, f * f + 2 * n * f, format="csr")
    slack = sp.eye_array(n * f)
    result = linprog(
        np.r_[np.zeros(f * f), np.tile(np.repeat(weights, n), 2)],
        A_ub=select - select[diagonal[entries % f]],
        b_ub=np.zeros(f * f),
        A_eq=sp.vstack(
            [
                sp.hstack([sp.kron(sp.eye_array(f), n * X), slack, -slack]),
                sp.csr_array(select[diagonal].sum(axis=0)[None]),
            ]
        ),
        b_eq=np.r_[n * X.T.ravel(), rank],
        bounds=[(0, 1)] * (f * f) + [(0, None)] * (2 * n * f),
        method="highs-ipm",
    )
    assert result.status == 0
    return result.fun / n, result.x[diagonal]


def successive_projection(X, rank):
    residual, picks = X.copy(), []
    for _ in range(rank):
        picks.append(int(np.argmax(np.einsum("ij,ij->j", residual, residual))))
        direction = residual[:, picks[-1]] / np.linalg.norm(residual[:, picks[-1]])
        residual -= np.outer(direction, direction @ residual)
    return picks


def localising_constraints(m, f, rank):
    """For SLSQP, on an m x f matrix C, flattened: C_ji <= C_jj, and the trace."""
    diagonal = np.arange(m) * (f + 1)
    identity = np.eye(m * f)
    below = np.delete(identity[np.repeat(diagonal, f)] - identity, diagonal, axis=0)
    trace = identity[diagonal].sum(axis=0)
    return [
        {"type": "ineq", "fun": lambda c: below @ c, "jac": lambda c: below},
        {"type": "eq", "fun": lambda c: trace @ c - rank, "jac": lambda c: trace},
    ]


def planted_topics(samples, features, rank, length=120, seed=0):
    """Counts, proportions and topics. Topic k has the anchor k; the last features are common."""
    rng = np.random.default_rng(seed)
    H = rng.gamma(0.5, size=(rank, features))
    H[:, -5:] = features / 40
    H[:, :rank] = 0.02 * features * np.eye(rank)
    H /= H.sum(axis=1, keepdims=True)
    W = rng.dirichlet(np.full(rank, 0.1), samples)
    return sp.csr_array(rng.multinomial(rng.poisson(length, samples), W @ H).astype(float)), W, H
