"""Determinants of lifted integer points, without rounding error.

A determinant is taken modulo as many primes as its size needs, and rebuilt in Garner's mixed-radix
form with digits of either sign. Its sign is then exact, and its value good to a few last places.
"""

import numpy as np

from halodb.compute.threads import kernel_with

Vector = tuple[float, float, float]

ALL_COLUMNS = -1
LIFT = 3

# Below 2^30, so that a sum of four products fits 64 bits. Together they hold 269 bits.
_PRIMES = (1 << 30) - np.array([35, 41, 83, 101, 105, 107, 135, 153, 161], np.int64)
_INVERSES = np.array([[pow(int(q), int(p) - 2, int(p)) for q in _PRIMES] for p in _PRIMES])


@kernel_with(_nrt=True)
def lifted_determinant(
    a: Vector, b: Vector, c: Vector, d: Vector, without: np.int64, bound: float
) -> float:
    """A determinant of the rows `(x, y, z, x^2 + y^2 + z^2)` of integers below 2^48.

    With `ALL_COLUMNS` it is that of all four rows. Otherwise it is the minor of `a`, `b` and `c`
    that leaves out the column `without`. `bound` is no less than its absolute value.
    """
    work = np.empty((8, 4), np.int64)
    bits = 1 << 50
    for axis in range(3):
        work[0, axis], work[1, axis] = int(a[axis]), int(b[axis])
        work[2, axis], work[3, axis] = int(c[axis]), int(d[axis])
        bits |= work[0, axis] | work[1, axis] | work[2, axis] | work[3, axis]
    factor = bits & -bits
    unit = 1.0
    for _ in range(5 if without == ALL_COLUMNS else 3 if without == LIFT else 4):
        unit *= factor
    digits = np.empty(len(_PRIMES), np.int64)
    value, radix = 0.0, unit
    for index in range(len(_PRIMES)):
        prime = _PRIMES[index]
        for row in range(4):
            square = 0
            for axis in range(3):
                work[4 + row, axis] = work[row, axis] // factor % prime
                square += work[4 + row, axis] * work[4 + row, axis]
            work[4 + row, LIFT] = square % prime
        digit = 0
        for column in range(4):
            i, j, k = int(column < 1), 1 + int(column < 2), 2 + int(column < 3)
            minor = (
                (work[5, j] * work[6, k] - work[5, k] * work[6, j]) % prime * work[4, i]
                + (work[5, k] * work[6, i] - work[5, i] * work[6, k]) % prime * work[4, j]
                + (work[5, i] * work[6, j] - work[5, j] * work[6, i]) % prime * work[4, k]
            ) % prime
            if without == ALL_COLUMNS:
                digit += minor * work[7, column] * (1 if column & 1 else -1)
            elif without == column:
                digit = minor
        digit %= prime
        for earlier in range(index):
            digit = (digit - digits[earlier]) * _INVERSES[index, earlier] % prime
        digits[index] = digit - prime if 2 * digit > prime else digit
        value += digits[index] * radix
        radix *= prime
        if radix > 4 * bound:
            break
    return value
