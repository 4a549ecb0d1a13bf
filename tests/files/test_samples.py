"""Samples and priors, in the forms in which people have them."""

import json
import pickle

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from softmap import SoftmapError
from softmap.files import _matlab, _text_tables, _workspaces
from softmap.files._spelling import parse_number
from softmap.files.capture import Capture

Y = np.array([0.5 + 1.25j, -1.25 - 0.75j, 2 + 0.125j])


def samples(path, is_complex=True, **options):
    capture = Capture(path, is_complex=is_complex, **options)
    pieces = [capture.read(k, min(k + 2, capture.count)).y for k in range(0, capture.count, 2)]
    return np.concatenate(pieces)


def written(folder, text, name="a é.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize(
    "text",
    [
        "i,q\n0.5,1.25\n-1.25,-0.75\n2,0.125\n",
        "0.5,1.25\n-1.25,-0.75\n2,0.125",
        "Capture 7, 5 March\r\n\r\n Q ; I (V);\r\n1,25;0,5;\r\n;;\r\n-0,75;-1,25;\r\n0,125;2;\r\n",
        'sep=,\nn,"Re","Im",note\n1,"0,5","1,25",a\n2,"-1,25","-0,75","b,\nc"\n3,2,"0,125",\n',
        "time\treal\timag\n12:00\t0.5\t1.25\n12:01\t−1.25\t-0.75\n12:02\t2\t1.25E-1\n",
        "Run 3 of 4\n  0,5   1,25\n -1,25  -0,75\n 2 0,125\n",
        "0.5+1.25i\n-1.25 - 0.75i\n2+j0.125\n",
        "# y\n (5e-01+1.25e+00j)\n (-1.25-0.75j)\n (2+0.125j)\n",
        "# q,i\n1.25,0.5\n-0.75,-1.25\n0.125,2 # last\n",
        "Y\n0,5+1,25i\n-1,25-0,75i\n2+0,125i\n",
        "0.5+1.25i,-1.25-0.75i,2+0.125i\r",
        "i,q,\nV,V,\n0.5,1.25,\n-1.25,-0.75,\n2,0.125,\n",
        "t;rx_re;rx_im\n[h];[a.u.];[a.u.]\n0;0,5;1,25\n1;-1,25;-0,75\n2;2;0,125\n",
        "```csv\ni,q\n-,-\n0.5,1.25\n-1.25,-0.75\n2,0.125\n```\n",
        "0.5,1.25,\n-1.25,-0.75,\n2,0.125,\n",
        ",y\n0,(0.5+1.25j)\n1,(-1.25-0.75j)\n2,(2+0.125j)\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_every_dialect_gives_the_same_samples(tmp_path, text, encoding):
    assert np.array_equal(samples(written(tmp_path, text, encoding=encoding)), Y)


@pytest.mark.parametrize(
    "text", ["y\n0,5\n1,25\n", "0,5\n1,25\n3\n", '"0,5"\n"1,25"\n', "Größe\n.5\n1.25"]
)
def test_one_column(tmp_path, text):
    assert samples(written(tmp_path, text, encoding="cp1252"), False)[:2].tolist() == [0.5, 1.25]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5\n1,25\n", "decimal comma, or two numbers"),
        ("i,q\n0,5,1,25\n", "line 2: 4 cells"),
        ("i,q\n1,2\n3\n", "line 3: 1 cell "),
        ("i,q\n1,\n", "line 2: a cell is empty"),
        ("1.0,oops\n2.0,3.0\n", "line 1: 'oops' is not a number"),
        ("i,q\noops,oops\n1.5,2\n", "line 2: 'oops'"),
        ("y\n1\n#N/A\n", "line 3: '#N/A'"),
        ("NA\n1.5\n", "line 1: 'NA'"),
        ("y\n1_0\n", "'1_0'"),
        ("y\n1\nNaN\n", "sample 1 is NaN"),
        ("i\tq\n1,234\t567\n", "decimals or thousands"),
        ("i;q\n1.234,5;0,5\n", "without thousands separators"),
        ("i;q\n1.234;0,5\n", "both decimal points"),
        ("time,volts\n0,1.5\n", "columns are time, volts"),
        ("y,y\n1.5,2\n", "more than one column"),
        ("1.5,2,3\n4,5,6\n", r"shape \(2, 3\)"),
        ("y\n", "no rows"),
        ("", "no rows"),
        ("y\n1\0\n", "not a text file"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(SoftmapError, match=cause):
        samples(written(tmp_path, text))


def test_a_choice_among_columns_is_named(read, capsys):
    assert read("a.csv", "y,i,q\n9,1,2\n") == [1 + 2j]
    assert "taken from i and q, not from y" in capsys.readouterr().err
    assert read("a.csv", "x,y\n1.5,2\n", is_complex=False) == [2]
    assert "taken from y, not from x" in capsys.readouterr().err


def test_an_empty_last_column_is_not_used(tmp_path):
    rows = "i,q,n0\n" + "1.5,2,\n" * 300
    capture = Capture(written(tmp_path, rows), is_complex=True)
    assert (capture.count, capture.noise_column) == (300, None)
    with pytest.raises(SoftmapError, match="line 302: 3 cells"):
        samples(written(tmp_path, rows + "1.5,2,0.1\n"))


def test_a_unit_of_db_below_a_name_belongs_to_it(tmp_path):
    capture = Capture(written(tmp_path, "y,SNR\nV,dB\n1.5,20\n"), is_complex=False)
    capture.add_noise(capture.noise_column)
    assert capture.read(0, 1).noise_shape == pytest.approx(0.01)


def test_lines_are_counted_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(_text_tables, "_BLOCK_CELLS", 64)
    rows = "y\n" + "".join(f"{k}.5\n" for k in range(500))
    assert np.array_equal(samples(written(tmp_path, rows + "1j\n")), [*np.arange(500) + 0.5, 1j])
    with pytest.raises(SoftmapError, match="line 502"):
        samples(written(tmp_path, rows + "end\n"))


def test_an_oversized_text_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate((1 << 30) + 1)
    with pytest.raises(SoftmapError, match=r"limit .* 1024 MiB"):
        samples(tmp_path / "big.csv")


finite = st.floats(-1e30, 1e30)


@given(
    values=st.lists(st.tuples(finite, finite), min_size=1, max_size=12),
    delimiter=st.sampled_from([",", ";", "\t", " ", ", ", "|"]),
    comma=st.booleans(),
    header=st.sampled_from(["", "i{}q", "I{}Q", '"re"{}"im"']),
    title=st.sampled_from(["", "Bench capture", "# 3 runs", "Mesure n° 12, été, banc 2"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
)
def test_any_table_comes_back_exactly(
    tmp_path_factory, values, delimiter, comma, header, title, ending, encoding
):
    mark = "," if comma and "," not in delimiter else "."
    rows = [delimiter.join(f"{v:.17e}".replace(".", mark) for v in row) for row in values]
    text = ending.join([title, header.format(delimiter), *rows])
    path = written(tmp_path_factory.getbasetemp(), text, encoding=encoding)
    assert samples(path).tolist() == [complex(*row) for row in values]


@given(
    st.complex_numbers(allow_nan=False),
    st.sampled_from(["{}", "{:.17g}", "{:.17E}"]),
    st.booleans(),
)
def test_any_complex_number_is_read_as_python_and_matlab_write_it(number, spelling, matlab):
    text = spelling.format(number)
    assert parse_number(text.replace("j", "i") if matlab else text) == number


@given(
    dtype=st.sampled_from(["<f4", ">f8", "<i2", "u1"]),
    order=st.sampled_from("CF"),
    count=st.integers(1, 9),
)
def test_npy_pairs_in_any_type_and_order(tmp_path_factory, dtype, order, count):
    pairs = np.arange(2 * count).reshape(-1, 2)
    path = tmp_path_factory.getbasetemp() / "pairs.npy"
    np.save(path, np.asarray(pairs, dtype, order=order))
    assert np.array_equal(samples(path), (pairs - 127.5 * (dtype == "u1")) @ [1, 1j])


@pytest.mark.parametrize(
    ("ending", "dtype"),
    [
        ("cf32", "<f4"),
        ("CFILE", "<f4"),
        ("sc16", "<i2"),
        ("int16", "<i2"),
        ("cs8", "i1"),
        ("i8", "i1"),
    ],
)
def test_raw_files_are_interleaved_and_whole(tmp_path, ending, dtype):
    path = tmp_path / f"a.{ending}"
    (8 * Y).view(float).astype(dtype).tofile(path)
    assert np.array_equal(samples(path), 8 * Y)
    path.write_bytes(path.read_bytes()[: -np.dtype(dtype).itemsize])
    with pytest.raises(SoftmapError, match="truncated"):
        samples(path)


def test_a_raw_file_without_an_ending_needs_its_format(tmp_path):
    Y.real.astype("<f4").tofile(tmp_path / "capture")
    assert np.array_equal(samples(tmp_path / "capture", False, format="f32"), Y.real)
    with pytest.raises(SoftmapError, match="--input-format"):
        samples(tmp_path / "capture")


def test_a_truncated_npy_file_is_refused(tmp_path):
    np.save(path := tmp_path / "a.npy", Y)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(SoftmapError, match="truncated"):
        samples(path)


def test_nothing_is_unpickled(tmp_path):
    class Telltale:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    objects = np.array([Telltale()])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "b.npz", y=objects)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Telltale()))
    for name, cause in (("a.npy", "pickled"), ("b.npz", "no numeric"), ("c.npy", "cannot read")):
        with pytest.raises(SoftmapError, match=cause):
            samples(tmp_path / name)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("ending", ["mat", "npz"])
def test_variables_are_found_by_name(tmp_path, monkeypatch, ending):
    path = tmp_path / f"a.{ending}"

    def saved(**variables):
        savemat(path, variables) if ending == "mat" else np.savez(path, **variables)
        return path

    assert np.array_equal(samples(saved(rxSig=Y, fs=1e6, note="text")), Y)
    assert np.array_equal(samples(saved(tx=-Y, Y=Y[:, None])), Y)
    assert np.array_equal(samples(saved(Q=Y.imag, I=Y.real)), Y)
    assert np.array_equal(samples(saved(a=-Y, rxSig=Y), columns=["rxSig"]), Y)
    with pytest.raises(SoftmapError, match="several arrays"):
        samples(path)
    for module in (_matlab, _workspaces):
        monkeypatch.setattr(module, "MAX_LOADED", 2)
    with pytest.raises(SoftmapError, match="limit"):
        samples(saved(y=Y))


@pytest.mark.parametrize(
    ("datatype", "dtype"),
    [("cf32_le", "<f4"), ("ci16_be", ">i2"), ("cu8", "u1"), ("rf64_le", "<f8")],
)
def test_sigmf_is_read_as_its_own_package_reads_it(tmp_path, datatype, dtype):
    data = tmp_path / "a.sigmf-data"
    np.arange(5, 125, 10).astype(dtype).tofile(data)
    recording = sigmf.SigMFFile(data_file=data, global_info={"core:datatype": datatype})
    recording.add_capture(0)
    recording.tofile(tmp_path / "a.sigmf-meta")
    recording.archive(tmp_path / "b.sigmf")
    for name in ("a.sigmf-data", "a.sigmf-meta", "b.sigmf"):
        assert np.array_equal(samples(tmp_path / name), recording.read_samples())
    data.write_bytes(bytes(data.stat().st_size))
    with pytest.raises(SoftmapError, match="hash"):
        samples(data)
    data.write_bytes(data.read_bytes()[:-1])
    with pytest.raises(SoftmapError, match="truncated"):
        samples(data)


def test_sigmf_headers_are_skipped_and_channels_refused(tmp_path):
    (tmp_path / "x.dat").write_bytes(b"HEAD!" + Y.astype("<c8").tobytes() + b"END")
    fields = {"core:datatype": "cf32_le", "core:dataset": "x.dat", "core:trailing_bytes": 3}
    meta = {"global": fields, "captures": [{"core:sample_start": 0, "core:header_bytes": 5.0}]}
    meta["annotations"] = []
    assert np.array_equal(samples(written(tmp_path, json.dumps(meta), "a.sigmf-meta")), Y)
    fields["core:num_channels"] = 3
    with pytest.raises(SoftmapError, match="3 channels"):
        samples(written(tmp_path, json.dumps(meta), "a.sigmf-meta"))


def test_priors_come_as_rows_or_as_one_stream(tmp_path):
    priors = np.array([[0.5, -1], [2, 0.25], [-3, 4]])
    np.save(tmp_path / "y.npy", Y)
    np.save(tmp_path / "rows.npy", np.asfortranarray(priors))
    np.save(tmp_path / "turned.npy", priors.T)
    savemat(tmp_path / "p.mat", {"La": priors})
    priors.astype("<f4").tofile(tmp_path / "p.f32")
    (4 * priors).astype("i1").tofile(tmp_path / "p.i8")
    written(tmp_path, "n;Prior 1;Prior 0\n1;-1;0,5\n2;0,25;2\n3;4;-3\n", "p.csv")
    capture = Capture(tmp_path / "y.npy", is_complex=True)
    for name in ("rows.npy", "p.mat", "p.f32", "p.i8", "p.csv"):
        capture.add_priors(tmp_path / name, 2)
        assert np.array_equal(capture.read_priors(1, 3, 4), priors[1:]), name
    with pytest.raises(SoftmapError, match=r"\(3, 2\), not \(2, 3\)"):
        capture.add_priors(tmp_path / "turned.npy", 2)
