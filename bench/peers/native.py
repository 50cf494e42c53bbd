"""Typed calls into the two C++ libraries in native/."""

import ctypes
from ctypes import byref, c_char_p, c_double, c_int64, c_uint64, c_void_p
from pathlib import Path

import numpy as np

from .problems import Floats, Problem


class CTable(ctypes.Structure):
    _fields_ = (("data", c_void_p), ("rows", c_int64), ("columns", c_int64))


class CProblem(ctypes.Structure):
    _fields_ = (("points", CTable), ("kernel", c_char_p), ("bandwidth", c_double))


def address(array: Floats) -> c_void_p:
    if array.dtype != np.float32 or not array.flags.c_contiguous:
        raise ValueError("native code takes contiguous float32 arrays")
    return c_void_p(array.ctypes.data)


def table(array: Floats) -> CTable:
    return CTable(address(array), *array.shape)


def describe(problem: Problem) -> CProblem:
    return CProblem(table(problem.points), problem.kernel.encode(), problem.bandwidth)


class Kernalg:
    def __init__(self, folder: Path) -> None:
        self._library = ctypes.CDLL(str(folder / "peers_kernalg.so"))

    def _call(self, name: str, problem: Problem, *arguments: object) -> None:
        function = self._library[name]
        function.restype = c_char_p
        if message := function(byref(describe(problem)), *arguments):
            raise RuntimeError(message.decode())

    def _vector(self, name: str, size: int, problem: Problem, *arguments: object) -> Floats:
        result = np.empty(size, np.float32)
        self._call(name, problem, *arguments, address(result))
        return result

    def exact_product(self, problem: Problem, vectors: Floats) -> Floats:
        """With one vector, or with each row of a matrix."""
        rows = byref(table(vectors.reshape(-1, problem.n)))
        return self._vector("exact_products", vectors.size, problem, rows).reshape(vectors.shape)

    def exact_densities(self, problem: Problem, queries: Floats) -> Floats:
        return self._vector("exact_densities", len(queries), problem, byref(table(queries)))

    def weighted_sums(self, problem: Problem, queries: Floats, weights: Floats) -> Floats:
        arguments = byref(table(queries)), address(weights)
        return self._vector("weighted_sums", len(queries), problem, *arguments)

    def densities(self, problem: Problem, queries: Floats, epsilon: float) -> Floats:
        arguments = byref(table(queries)), c_double(epsilon)
        return self._vector("densities", len(queries), problem, *arguments)

    def query_seconds(self, problem: Problem, queries: Floats, epsilon: float) -> float:
        """For the queries alone, without the build."""
        result = c_double()
        arguments = byref(table(queries)), c_double(epsilon), byref(result)
        self._call("query_seconds", problem, *arguments)
        return result.value

    def top_eigenvector(self, problem: Problem, epsilon: float, seed: int) -> Floats:
        arguments = c_double(epsilon), c_uint64(seed)
        return self._vector("top_eigenvector", problem.n, problem, *arguments)

    def spectra_eigenvector(self, problem: Problem, basis: int) -> Floats:
        return self._vector("spectra_eigenvector", problem.n, problem, c_int64(basis))

    def kernel_sum(self, problem: Problem, epsilon: float, seed: int) -> float:
        result = c_double()
        self._call("kernel_sum", problem, c_double(epsilon), c_uint64(seed), byref(result))
        return result.value


class PlainEigen:
    def __init__(self, folder: Path) -> None:
        self._library = ctypes.CDLL(str(folder / "peers_eigen.so"))
        self._library.sampled_sum.restype = c_double

    def densities(self, problem: Problem, queries: Floats) -> Floats:
        sums = np.empty(len(queries), np.float32)
        self._library.row_sums(byref(describe(problem)), byref(table(queries)), address(sums))
        sums /= problem.n
        return sums

    def sampled_sum(self, problem: Problem, samples: int, seed: int) -> float:
        arguments = byref(describe(problem)), c_int64(samples), c_uint64(seed)
        return float(self._library.sampled_sum(*arguments))
