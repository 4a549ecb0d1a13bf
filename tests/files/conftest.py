"""Writes the same few samples in each of the formats that softmap reads."""

import io
import json
import tarfile
import wave
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from softmap.files.capture import Capture


class Make:
    """Each method returns the bytes of a file, made without softmap."""

    @staticmethod
    def npy(array):
        np.save(data := io.BytesIO(), array)
        return data.getvalue()

    @staticmethod
    def wav(codes, width=2):
        """Write signed `codes` of shape (frames, channels) with the standard library."""
        words = np.asarray(codes, "<i4") + (128 if width == 1 else 0)
        with wave.open(data := io.BytesIO(), "wb") as file:
            file.setparams((words.shape[1], width, 48000, 0, "NONE", ""))
            file.writeframes(words[..., None].view("u1")[..., :width].tobytes())
        return data.getvalue()

    @staticmethod
    def meta(datatype, **fields):
        fields = {f"core:{key}": value for key, value in (fields | {"datatype": datatype}).items()}
        return json.dumps({"global": fields, "captures": [{"core:sample_start": 0}]}).encode()

    @staticmethod
    def tar(members):
        with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
            for name, content in members.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
        return data.getvalue()

    @staticmethod
    def zip(members):
        with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return data.getvalue()

    @staticmethod
    def mat73(more=lambda file: None, **variables):
        """Write HDF5 as MATLAB does: behind a header, transposed, and with a class for each."""
        with h5py.File(data := io.BytesIO(), "w", userblock_size=512) as file:
            for name, values in variables.items():
                stored = np.ascontiguousarray(np.atleast_2d(values).T)
                kind = "double" if stored.dtype.kind in "fc" else stored.dtype.name
                if stored.dtype.kind == "c":
                    stored = stored.view([("real", "<f8"), ("imag", "<f8")])
                dataset = file.create_dataset(name, data=stored, compression="gzip")
                dataset.attrs["MATLAB_class"] = np.bytes_(kind)
            more(file)
        return (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM").ljust(512) + data.getvalue()[512:]

    @staticmethod
    def octave(**variables):
        """Return the text that Octave's `save` writes for numeric variables."""
        text = "# Created by Octave 7.3.0, Mon Jan 01 00:00:00 2024 UTC <a@b>\n"
        for name, values in variables.items():
            x = np.atleast_2d(values)
            kind = {"c": "complex ", "f": ""}.get(x.dtype.kind, f"{x.dtype.name} ")
            cells = np.vectorize(
                lambda v: f"({v.real},{v.imag})" if np.iscomplex(v) else f"{v.real:g}"
            )(x)
            text += f"# name: {name}\n# type: {kind}{'matrix' if x.size > 1 else 'scalar'}\n"
            if x.size > 1 and (x.ndim > 2 or x.dtype.kind in "iu"):
                text += f"# ndims: {x.ndim}\n {' '.join(map(str, x.shape))}\n"
                cells = cells.reshape(-1, 1, order="F")
            elif x.size > 1:
                text += f"# rows: {x.shape[0]}\n# columns: {x.shape[1]}\n"
            text += "".join(f" {' '.join(row)}\n" for row in cells) + "\n\n"
        return text

    @staticmethod
    def mat5(compressed=True, **variables):
        savemat(data := io.BytesIO(), variables, do_compression=compressed)
        return data.getvalue()


@pytest.fixture(scope="session")
def make():
    return Make


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Return a function that writes a file, and reads its samples two at a time."""
    monkeypatch.setattr("softmap.support.progress._enabled", True)

    def run(name, content=None, *, is_complex=True, **options):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        capture = Capture(tmp_path / name, is_complex=is_complex, **options)
        starts = range(0, capture.count, 2)
        return np.concatenate([capture.read(k, capture.reach(k, 2)).y for k in starts]).tolist()

    return run
