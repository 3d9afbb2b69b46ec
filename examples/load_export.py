"""Load a linear dispersion code and recompute its least determinant.

chanlab export golden -o golden.json
python3 load_export.py golden.json
"""

import itertools
import json
import sys
from pathlib import Path

import numpy as np


def main() -> None:
    entry = json.loads(Path(sys.argv[1]).read_text())["codes"][0]
    if entry["family"] != "ld" or entry["scenario"]["modulation"] != "qpsk" or entry["scenario"]["p0"] != 0.5:
        sys.exit("this example is for an ld code with unbiased QPSK")
    a, b = (np.array(entry["code"][key]["re"]) + 1j * np.array(entry["code"][key]["im"]) for key in "ab")
    _, slots, antennas = a.shape

    # X = sum of alpha_q A_q + j beta_q B_q, scaled to power 1; alpha and beta are +-1/sqrt(2).
    basis = np.concatenate([a, 1j * b])
    power = 0.5 * np.sum(np.abs(basis) ** 2) / (slots * antennas)
    steps = np.array([step for step in itertools.product([-1, 0, 1], repeat=len(basis)) if any(step)])
    differences = np.tensordot(np.sqrt(2 / power) * steps, basis, axes=1)
    least = np.linalg.det(differences.conj().transpose(0, 2, 1) @ differences).real.min()
    print(f"{entry['name']}: min_det stored {entry['metrics']['min_det']:.6f}, recomputed {least:.6f}")


if __name__ == "__main__":
    main()
