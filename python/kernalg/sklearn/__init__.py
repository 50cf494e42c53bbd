"""Four of scikit-learn's estimators, with their arguments and attributes, and no n x n matrix.

Each is a subclass of its original. An option that it can't serve is refused by name when it is
fitted. docs/python.md lists those, and the accuracy of each.
"""

from kernalg.sklearn._embedding import SpectralEmbedding
from kernalg.sklearn._kde import KernelDensity
from kernalg.sklearn._pca import KernelPCA
from kernalg.sklearn._ridge import KernelRidge

__all__ = ["KernelDensity", "KernelPCA", "KernelRidge", "SpectralEmbedding"]
