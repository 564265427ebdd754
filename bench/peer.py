"""peer.py NAME INPUT OUT.npz: rank-50 PCA from file to file with another tool.

randomized  scikit-learn: PCA(randomized) on dense input, TruncatedSVD (uncentred) on sparse input
arpack      SciPy's svds with implicit centring, as in scikit-learn's sparse PCA
covariance  the exact d x d covariance and its eigenvectors
dask        dask's svd_compressed with two power iterations, for dense input

Each imports its own library, so that none is timed loading another's.
"""
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from matrices import Floats, Matrix, load

RANK = 50


class Fit(NamedTuple):
    singular_values: Floats
    components: Floats
    centered: bool = True


def randomized(a: Matrix) -> Fit:
    from sklearn.decomposition import PCA, TruncatedSVD
    dense = not sp.issparse(a)
    solver = PCA(RANK, svd_solver="randomized", random_state=0) if dense else TruncatedSVD(RANK, random_state=0)
    solver.fit(a)
    return Fit(solver.singular_values_, solver.components_, centered=dense)


def arpack(a: Matrix) -> Fit:
    from scipy.sparse.linalg import LinearOperator, svds
    mean = np.asarray(a.mean(axis=0)).ravel()

    def forward(x: Floats) -> Floats:
        return a @ x - mean @ x

    def backward(y: Floats) -> Floats:
        return a.T @ y - np.multiply.outer(mean, y.sum(axis=0))

    _, values, vectors = svds(LinearOperator(a.shape, forward, backward, forward, float, backward), RANK)
    return Fit(values[::-1], vectors[::-1])


def covariance(a: Matrix) -> Fit:
    from scipy.linalg import eigh
    a = a if a.dtype.kind == "f" else a.astype(float)
    (n, d), mean = a.shape, a.mean(axis=0)
    values, vectors = eigh(a.T @ a - n * np.outer(mean, mean), subset_by_index=[d - RANK, d - 1])
    return Fit(np.sqrt(values[::-1]), vectors.T[::-1])


def dask(a: Matrix) -> Fit:
    import dask.array as da
    x = da.from_array(a, chunks=(10_000, -1), name=False)
    _, values, vectors = da.linalg.svd_compressed(x - x.mean(axis=0), RANK, n_power_iter=2, seed=0)
    return Fit(*da.compute(values, vectors))


PEERS = {peer.__name__: peer for peer in (randomized, arpack, covariance, dask)}

if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in PEERS:
        sys.exit(__doc__)
    matrix, labels = load(Path(sys.argv[2]))
    fit, rows = PEERS[sys.argv[1]](matrix), matrix.shape[0]
    np.savez(sys.argv[3], components=fit.components, explained_variance=fit.singular_values**2 / (rows - 1),
             centered=fit.centered, n_samples=rows, columns=np.array(labels, dtype=str))
