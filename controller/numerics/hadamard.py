"""Hadamard matrices by Sylvester's doubling and Paley's two constructions."""

from __future__ import annotations

import itertools
import math

import numpy as np

from drivers.interfaces import IntArray

_DOUBLING = np.array([[1, 1], [1, -1]])


def hadamard(least_order: int) -> IntArray:
    """The smallest that we can build of this order or more. Its first row and column are ones."""
    matrix = next(m for m in map(_of_order, itertools.count(least_order)) if m is not None)
    matrix = matrix * matrix[:, :1]
    return np.asarray(matrix * matrix[:1])


def _of_order(order: int) -> IntArray | None:
    if order == 1:
        return np.ones((1, 1), dtype=np.intp)
    if order > 2 and order % 4:
        return None
    if (half := _of_order(order // 2)) is not None:
        return np.kron(_DOUBLING, half)
    if _is_prime(order - 1):
        return _conference(order - 1) + np.eye(order, dtype=np.intp)
    if order % 8 == 4 and _is_prime(order // 2 - 1):
        diagonal = np.kron(np.eye(order // 2, dtype=np.intp), np.array([[1, -1], [-1, -1]]))
        return np.asarray(np.kron(_conference(order // 2 - 1), _DOUBLING) + diagonal)
    return None


def _conference(prime: int) -> IntArray:
    """Paley's matrix of order prime + 1: symmetric if prime is 1 modulo 4, else skew."""
    residues = np.arange(prime)
    character = np.full(prime, -1)
    character[residues**2 % prime] = 1
    character[0] = 0
    matrix = np.zeros((prime + 1, prime + 1), dtype=np.intp)
    matrix[0, 1:] = 1
    matrix[1:, 0] = character[-1]
    matrix[1:, 1:] = character[residues[:, None] - residues]
    return matrix


def _is_prime(number: int) -> bool:
    return number > 1 and all(number % factor for factor in range(2, math.isqrt(number) + 1))
