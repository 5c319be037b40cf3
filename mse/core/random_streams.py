"""Named random streams: each number is a function of the seed, the replicate and a name.

A stream is a 64-bit key. Its n-th number is a hash of the key and n, so nothing depends on
which numbers were drawn before, or on how replicates are split into batches.
"""

import hashlib

import numpy as np
from numpy.typing import ArrayLike


def stream_key(seed: int, *names: object) -> np.uint64:
    """The key of a stream that belongs to no replicate, such as a chain's."""
    digest = hashlib.sha256("\x1f".join(map(str, (seed, *names))).encode()).digest()
    return np.uint64(int.from_bytes(digest[:8], "little"))


def replicate_keys(seed: int, replicates: ArrayLike, *names: object) -> np.ndarray:
    """One key for each replicate number."""
    from mse.core.random_kernels import derive_keys

    return derive_keys(stream_key(seed, *names), np.array(replicates, dtype=np.int64))


def normals(keys: np.ndarray, count: int) -> np.ndarray:
    """The first `count` standard normal numbers of each stream, as (key, count)."""
    from mse.core.random_kernels import normal_table

    return normal_table(keys, count)


def uniforms(keys: np.ndarray, count: int) -> np.ndarray:
    """The first `count` uniform numbers in (0, 1) of each stream, as (key, count)."""
    from mse.core.random_kernels import uniform_table

    return uniform_table(keys, count)
