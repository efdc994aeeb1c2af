"""Writes the arrays in this folder with NumPy and SciPy. Each holds the same 64 samples."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

here = Path(__file__).parent
ramp = (np.arange(64) - 32) / 64
pair = np.c_[ramp, -ramp]

np.save(here / "half.npy", ramp.astype(np.float16))
np.save(here / "big-endian-rows.npy", pair.T.astype(">f8", order="C"))
np.save(here / "fortran-int32.npy", np.asfortranarray(pair * 32768).astype(np.int32))
savemat(here / "v6.mat", {"note": "calm", "fs": 48_000, "y": pair.astype(np.float32)})
savemat(
    here / "v7.mat",
    {"t": np.arange(64.0), "trial": {"site": "pier", "notes": np.array(["a", 1], object), "y": pair.T}},
    do_compression=True,
)
savemat(here / "v4.mat", {"y": ramp}, format="4")
