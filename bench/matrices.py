"""Loads a matrix as a pandas and SciPy user would."""
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Matrix = NDArray[np.floating | np.uint8] | sp.csr_matrix


def load(path: Path) -> tuple[Matrix, list[str]]:
    """Return a .npy or a CSV of ratings, and its column labels, of which a .npy has none."""
    if path.suffix == ".npy":
        return np.load(path), []
    table = pd.read_csv(path, usecols=[0, 1, 2])
    rows, _ = pd.factorize(table.iloc[:, 0])
    columns, labels = pd.factorize(table.iloc[:, 1])
    return sp.csr_matrix((table.iloc[:, 2].to_numpy(float), (rows, columns))), [str(x) for x in labels]
