"""Uses each of softmap's dependencies once. test_install.py runs it in other environments."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import serial  # noqa: F401

import softmap


def command(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", "softmap", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, (arguments, done.stdout, done.stderr)
    return done.stdout


def tour():
    bits = np.random.default_rng(0).integers(0, 2, (64, 4))
    y = softmap.modulation("qam16").map(bits)
    assert np.array_equal(softmap.demap("qam16", y, snr_db=20, detector="maxlog") < 0, bits)
    assert "generate" in command("--help")

    core = ("qam16", "--detector", "maxlog", "--no-priors")
    command("generate", *core, "-o", "core")
    assert json.loads(command("verify", "core", "--beats", "300", "--json"))["passed"]

    scipy.io.savemat("y.mat", {"y": y})
    with h5py.File("y73.mat", "w", userblock_size=512) as file:
        file["y"] = y.view([("real", float), ("imag", float)])[None]
        file["y"].attrs["MATLAB_class"] = np.bytes_("double")
    with Path("y73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    scipy.io.wavfile.write("y.wav", 48000, y.view(float).reshape(-1, 2).astype(np.float32))
    y.astype(np.complex64).tofile("y.sigmf-data")
    meta = {"global": {"core:datatype": "cf32_le", "core:version": "1.0.0"}}
    Path("y.sigmf-meta").write_text(json.dumps(meta | {"captures": [], "annotations": []}))
    for capture, engine in (
        ("y.mat", "float"),
        ("y73.mat", "float"),
        ("y.wav", "fixed"),
        ("y.sigmf-meta", "rtl"),
    ):
        command("demap", *core, capture, "--snr", "20", "--engine", engine, "-o", "llrs.npy")
        assert np.array_equal(np.load("llrs.npy") < 0, bits), capture

    rates = command("ber", "qpsk", "--code", "conv:5,7", "--ebn0", "3", "--frames", "9", "--json")
    assert 2e-3 < json.loads(rates)["points"][0]["ber"] < 6e-3
    command("show", "qam16-mb3.5", "--plot", "points.png")
    command("explore", *core, "--snr", "12", "--max-loss", "0.5", "-o", "search")


if __name__ == "__main__":
    tour()
