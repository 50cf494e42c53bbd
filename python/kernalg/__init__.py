"""Densities, sums, products and eigenvectors of kernel matrices, without forming them.

The calls are those of the C++ library, with its options as keywords. Points are rows.
`gaussian_kde` stands in for SciPy's, and `kernalg.sklearn` for four of scikit-learn's estimators.

>>> points = np.random.default_rng(0).random((100_000, 8))
>>> top = kernalg.top_eigenpair(points, kernalg.Laplacian(1.0), epsilon=0.01)
>>> round(top.value, -3), top.status
(9000.0, 'complete')
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from kernalg import _native
from kernalg._algebra import kernel_sum, multiply, top_eigenpair, top_eigenpairs
from kernalg._bandwidths import (
    covariance,
    density_bandwidth,
    likelihood_bandwidth,
    median_bandwidth,
    scott_bandwidth,
    scott_factor,
    sheather_jones_bandwidth,
    silverman_bandwidth,
    silverman_factor,
)
from kernalg._components import KernelPca, kernel_pca, spectral_embedding
from kernalg._density import KernelDensity, ProbabilityDensity, make_density, make_kde
from kernalg._dependence import (
    alignment,
    centred_alignment,
    hsic,
    hsic_test,
    mmd_squared,
    mmd_test,
    unbiased_centred_alignment,
    unbiased_hsic,
    unbiased_mmd_squared,
)
from kernalg._gaussian_kde import gaussian_kde
from kernalg._kernels import (
    Biweight,
    Cosine,
    Epanechnikov,
    Exponential,
    Gaussian,
    Kernel,
    Laplacian,
    Linear,
    Matern,
    RationalQuadratic,
    Tophat,
    Triangular,
    kernel_named,
)
from kernalg._methods import (
    Automatic,
    Exact,
    FastGauss,
    Hashing,
    LevelSampling,
    Method,
    NearField,
    Paper,
    RingSampling,
    Uniform,
)
from kernalg._progress import Progress
from kernalg._regression import KernelRidge, kernel_ridge, solve
from kernalg._results import (
    AccuracyWarning,
    BandwidthEstimate,
    Eigenpair,
    Eigenpairs,
    Embedding,
    Estimate,
    Modes,
    Report,
    Significance,
    Solution,
    Values,
)
from kernalg._space import Space

if TYPE_CHECKING:
    from kernalg._operator import KernelOperator, make_operator
else:

    def __getattr__(name: str) -> Any:
        """Imports SciPy and scikit-learn only for those who use them."""
        if name in ("KernelOperator", "make_operator"):
            return getattr(importlib.import_module("kernalg._operator"), name)
        if name == "sklearn":
            return importlib.import_module("kernalg.sklearn")
        raise AttributeError(f"module 'kernalg' has no attribute {name!r}")


__version__ = _native.version
__all__ = [
    "AccuracyWarning",
    "Automatic",
    "BandwidthEstimate",
    "Biweight",
    "Cosine",
    "Eigenpair",
    "Eigenpairs",
    "Embedding",
    "Epanechnikov",
    "Estimate",
    "Exact",
    "Exponential",
    "FastGauss",
    "Gaussian",
    "Hashing",
    "Kernel",
    "KernelDensity",
    "KernelOperator",
    "KernelPca",
    "KernelRidge",
    "Laplacian",
    "LevelSampling",
    "Linear",
    "Matern",
    "Method",
    "Modes",
    "NearField",
    "Paper",
    "ProbabilityDensity",
    "Progress",
    "RationalQuadratic",
    "Report",
    "RingSampling",
    "Significance",
    "Solution",
    "Space",
    "Tophat",
    "Triangular",
    "Uniform",
    "Values",
    "alignment",
    "centred_alignment",
    "covariance",
    "density_bandwidth",
    "gaussian_kde",
    "hsic",
    "hsic_test",
    "kernel_named",
    "kernel_pca",
    "kernel_ridge",
    "kernel_sum",
    "likelihood_bandwidth",
    "make_density",
    "make_kde",
    "make_operator",
    "median_bandwidth",
    "mmd_squared",
    "mmd_test",
    "multiply",
    "scott_bandwidth",
    "scott_factor",
    "sheather_jones_bandwidth",
    "silverman_bandwidth",
    "silverman_factor",
    "solve",
    "spectral_embedding",
    "top_eigenpair",
    "top_eigenpairs",
    "unbiased_centred_alignment",
    "unbiased_hsic",
    "unbiased_mmd_squared",
]

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_native.release_threads)
