"""Hold a .mat export, as SciPy reads it, against the JSON export of the same codes."""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.io import loadmat

variables = loadmat(sys.argv[1], simplify_cells=True)
structs = {value["id"]: value for name, value in variables.items() if not name.startswith("__")}
entries = json.loads(Path(sys.argv[2]).read_text())["codes"]
assert len(structs) == len(entries)

for entry in entries:
    struct = structs[entry["id"]]
    assert struct["note"] == entry["note"]
    assert struct["metrics"]["snr"] == entry["metrics"]["snr"]
    for key, value in entry["code"].items():
        if key == "codewords":
            value = [[int(bit) for bit in word] for word in value]
        elif isinstance(value, dict):
            value = np.array(value["re"]) + 1j * np.array(value["im"])
        np.testing.assert_array_equal(struct["code"][key], np.squeeze([] if value is None else value))
    for stored, curve in zip(struct["curves"], entry["curves"], strict=True):
        for key in curve["points"][0].keys() & {"snr", "frames", "fer_ci", "union_bound"}:
            np.testing.assert_array_equal(stored[key], [point[key] for point in curve["points"]])

print(f"{len(entries)} codes agree")
