"""One of each object that pickles, and what to ask of it.

Run this once after raising the format version, to add that version's pickles to the folder. Older
ones stay for good: they are what users have stored.
"""

import pickle
from pathlib import Path

import kernalg
import kernalg.sklearn
import numpy as np
from kernalg._stored import FORMAT
from reference import blobs

FOLDER = Path(__file__).parent / "pickles"
X = blobs(30, 2)
QUERIES = np.array([[0.0, 0.0], [1.0, -2.0], [3.0, 1.0]])
W = np.linspace(0, 1, 30)
KERNEL, TIGHT = kernalg.Matern(2, 2.5), {"epsilon": 1e-9}
SPACE = kernalg.Space.scaled([1, 2]).periodic(0, -5, 5)


def ridge_answers(model):
    return model.predict(QUERIES).values, model.variance(QUERIES).values


CASES = {
    "kernel": (lambda: KERNEL, lambda kernel: kernel(W)),
    "space": (
        lambda: SPACE,
        lambda space: kernalg.make_density([[0, 0]], KERNEL, space, **TIGHT).at(QUERIES).values,
    ),
    "result": (lambda: kernalg.top_eigenpair(X, KERNEL), lambda top: top.value * top.vector),
    "kde": (
        lambda: kernalg.make_kde(X, KERNEL, W, method=kernalg.NearField(sampling=False), **TIGHT),
        lambda kde: kde.query(QUERIES).values,
    ),
    "density": (
        lambda: kernalg.make_density(X, KERNEL, W, SPACE, **TIGHT),
        lambda density: density.at(QUERIES).values,
    ),
    "operator": (
        lambda: kernalg.make_operator(X, KERNEL, **TIGHT).shifted(0.5),
        lambda operator: operator @ np.arange(30),
    ),
    "pca": (
        lambda: kernalg.kernel_pca(X, KERNEL, 3, **TIGHT),
        lambda pca: np.vstack([pca.scores(), pca.transform(QUERIES).values]),
    ),
    "ridge": (lambda: kernalg.kernel_ridge(X, KERNEL, W, 0.1, **TIGHT), ridge_answers),
    "gaussian_kde": (
        lambda: kernalg.gaussian_kde(X.T, "silverman", W),
        lambda kde: kde(QUERIES.T),
    ),
    "sklearn_density": (
        lambda: kernalg.sklearn.KernelDensity(bandwidth="scott").fit(X, sample_weight=W),
        lambda kde: kde.score_samples(QUERIES),
    ),
    "sklearn_pca": (
        lambda: kernalg.sklearn.KernelPCA(2, kernel="rbf", fit_inverse_transform=True).fit(X),
        lambda pca: pca.inverse_transform(pca.transform(QUERIES)),
    ),
    "sklearn_ridge": (
        lambda: kernalg.sklearn.KernelRidge(kernel="rbf").fit(X, W),
        lambda ridge: ridge.predict(QUERIES),
    ),
    "sklearn_embedding": (
        lambda: kernalg.sklearn.SpectralEmbedding(affinity="rbf", gamma=0.1).fit(X),
        lambda fit: fit.affinity_matrix_ @ fit.embedding_,
    ),
}

if __name__ == "__main__":
    for name, (make, ask) in CASES.items():
        made = make()
        with open(FOLDER / f"{name}.{FORMAT}.pickle", "xb") as file:
            pickle.dump((made, ask(made)), file, protocol=4)
