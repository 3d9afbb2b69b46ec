"""A vectorised NumPy simulation of `gm-10-5-2tap` at 0 dB, on one thread.

usage: block_numpy.py SECONDS [whiten|products]

It makes the maximum-likelihood decision by scoring every word, in single precision, by matrix
products. `whiten`, the default, is the textbook metric. `products` expands that metric into products of
samples, which is faster for a code this short. Like chanlab, it colours white noise by each word's Cholesky
factor instead of drawing every tap.
"""

import argparse
import json
import os
import time
from collections.abc import Callable
from pathlib import Path

# These must be set before NumPy loads its BLAS.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
from numpy.typing import NDArray

CODE = "gm-10-5-2tap"
REFERENCE = Path(__file__).resolve().parents[2] / "catalog" / "reference" / "block.json"
TAPS, ALPHA, FADING_VAR, SNR_DB = 2, 0.9, 0.001, 0.0
BATCH = 4096
CACHED = 256  # frames whose residuals fit in the cache

Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]
# From frames, as [real or imaginary part, sample, frame], to metrics, as [frame, word].
Scorer = Callable[[Singles], Singles]


def codewords() -> Doubles:
    """The symbols of each word, one word a row."""
    entry = next(entry for entry in json.loads(REFERENCE.read_text())["codes"] if entry["name"] == CODE)
    return np.array([[1.0 - 2 * int(bit) for bit in word] for word in entry["code"]["codewords"]])


def frame_laws(words: Doubles) -> tuple[Doubles, Doubles]:
    """The mean and the covariance of each word's frame, with every tap starting from 1."""
    n = words.shape[1]
    t = np.arange(1, n + 1)
    symbols = np.stack([np.pad(words, ((0, 0), (tap, 0)))[:, :n] for tap in range(TAPS)], axis=2)
    variance = FADING_VAR * np.cumsum(ALPHA ** (2.0 * (t - 1)))
    noise_var = np.mean(np.minimum(t, TAPS) * (ALPHA ** (2.0 * t) + variance)) / 10 ** (SNR_DB / 10)
    tap_covariance = ALPHA ** np.abs(t[:, None] - t) * np.minimum(variance[:, None], variance)
    covariances = tap_covariance * (symbols @ symbols.transpose(0, 2, 1)) + noise_var * np.eye(n)
    return ALPHA**t * symbols.sum(axis=2), covariances


def by_whitening(means: Doubles, covariances: Doubles) -> Scorer:
    """The metric |R^-1 (r - mu)|^2 + ln det Sigma."""
    count, n = means.shape
    whiteners = np.linalg.inv(np.linalg.cholesky(covariances))
    whiten_all = whiteners.reshape(count * n, n).astype(np.float32)
    white_means = (whiteners @ means[:, :, None]).astype(np.float32)
    offsets = np.linalg.slogdet(covariances)[1].astype(np.float32)
    metrics = np.empty((BATCH, count), np.float32)

    def score(received: Singles) -> Singles:
        for first in range(0, BATCH, CACHED):
            frames = slice(first, first + CACHED)
            residuals = (whiten_all @ received[:, :, frames]).reshape(2, count, n, CACHED)
            residuals[0] -= white_means
            metrics[frames] = np.einsum("pwtf,pwtf->wf", residuals, residuals).T + offsets
        return metrics

    return score


def by_products(means: Doubles, covariances: Doubles) -> Scorer:
    """The same metric, as a linear function of the products r_t conj(r_u), of r and of 1."""
    n = means.shape[1]
    weights = np.linalg.inv(covariances)
    pulls = np.einsum("wij,wj->wi", weights, means)
    offsets = np.linalg.slogdet(covariances)[1] + np.sum(pulls * means, axis=1)
    lags = [np.diagonal(weights, lag, 1, 2) * (2 if lag else 1) for lag in range(n)]
    coefficients = np.column_stack([*lags, -2 * pulls, offsets]).T.astype(np.float32)
    features = np.ones((len(coefficients), BATCH), np.float32)

    def score(received: Singles) -> Singles:
        row = 0
        for lag in range(n):
            products = features[row : row + n - lag]
            np.einsum("ptf,ptf->tf", received[:, lag:], received[:, : n - lag], out=products)
            row += n - lag
        features[row:-1] = received[0]
        return features.T @ coefficients

    return score


SCORERS = {"whiten": by_whitening, "products": by_products}


def simulate(seconds: float, scorer: str) -> tuple[int, int, float]:
    """Frames, frame errors and CPU-seconds. The model is real, so a frame is two real vectors."""
    means, covariances = frame_laws(codewords())
    count, n = means.shape
    score = SCORERS[scorer](means, covariances)
    colours = (np.linalg.cholesky(covariances) * np.sqrt(0.5)).astype(np.float32)
    sent_means = means.T.astype(np.float32)

    rng = np.random.default_rng()
    frames = errors = 0
    start = time.process_time()
    while (used := time.process_time() - start) < seconds:
        # Random messages, sent in order, so that colouring is one matrix product a word.
        counts = rng.multinomial(BATCH, np.full(count, 1 / count))
        received = rng.standard_normal((2, n, BATCH), np.float32)
        for colour, run in zip(colours, np.split(received, np.cumsum(counts)[:-1], axis=2), strict=True):
            run[:] = colour @ run
        received[0] += np.repeat(sent_means, counts, axis=1)
        errors += int(np.count_nonzero(score(received).argmin(axis=1) != np.repeat(np.arange(count), counts)))
        frames += BATCH
    return frames, errors, used


def main() -> None:
    parser = argparse.ArgumentParser(description=f"Times a NumPy simulation of {CODE}.")
    parser.add_argument("seconds", type=float)
    parser.add_argument("scorer", nargs="?", choices=SCORERS, default="whiten")
    arguments = parser.parse_args()
    frames, errors, used = simulate(arguments.seconds, arguments.scorer)
    result = {"workload": CODE, "frames": frames, "frame_errors": errors, "cpu_seconds": round(used, 4)}
    print(json.dumps(result))


if __name__ == "__main__":
    main()
