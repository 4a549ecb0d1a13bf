from fractions import Fraction

import numpy as np
import pytest

from softmap import SoftmapError
from softmap.link import parse_code
from softmap.link._interleaver import Interleaver
from softmap.link.codes._dvbs2 import FRAMES
from softmap.link.codes._nr import base_graph, lifting_size
from softmap.link.codes._number_files import built_in, built_in_rows

RNG = np.random.default_rng(0)
WIFI = [(n, rate) for n in (648, 1296, 1944) for rate in ("1/2", "2/3", "3/4", "5/6")]
# A base matrix with the shape of Wi-Fi's rate 5/6, but shifts of its own.
LIKE_WIFI = np.hstack(
    [
        np.random.default_rng(1).integers(0, 27, (4, 20)),
        [[1, 0, -1, -1], [-1, 0, 0, -1], [0, -1, 0, 0], [1, -1, -1, 0]],
    ]
)


def random_info(code):
    return RNG.integers(0, 2, code.info_bits, dtype=np.uint8)


def accumulated(table, length, info):
    """Encode step by step as clause 5.3.2.1 of EN 302 307-1 says."""
    parity = np.zeros(length - len(info), np.uint8)
    for m in np.flatnonzero(info):
        parity[(np.array(table[m // 360]) + m % 360 * (len(parity) // 360)) % len(parity)] ^= 1
    return np.concatenate([info, np.bitwise_xor.accumulate(parity)])


def syndrome(base, size, word):
    blocks = word.reshape(-1, size)
    return [sum(np.roll(blocks[c], -s) for c, s in enumerate(row) if s >= 0) % 2 for row in base]


def first_symbols(name, width, kind=None):
    code = parse_code(name)
    order = Interleaver.of(kind, code, width, RNG)
    return order.scatter(np.arange(code.code_bits), -1)[:2].tolist()


def test_every_dvb_table_equals_the_outside_one(outside_data):
    def as_sets(rows):
        return tuple(frozenset(map(int, row)) for row in rows if row)

    files = (outside_data / "standards" / "dvbs2-ldpc").iterdir()
    outside = {as_sets(map(str.split, file.read_text().splitlines())) for file in files}
    assert {as_sets(built_in_rows("dvbs2", name)) for name in built_in("dvbs2")} == outside
    assert len(outside) == 55


def test_every_dvb_table_has_the_rate_of_its_name():
    # Table 5b of Part 1 gives these short codes a lower rate than their identifier.
    lower = {"1/4": "1/5", "1/2": "4/9", "3/4": "11/15", "4/5": "7/9", "5/6": "37/45"}
    for name in built_in("dvbs2"):
        rate, frame = name.split(",")
        rate = lower.get(rate, rate) if frame == "short" else rate
        assert 360 * len(built_in_rows("dvbs2", name)) == Fraction(rate) * FRAMES[frame], name


def test_dvb_follows_the_standards_worked_example():
    info = np.zeros(43_200, np.uint8)
    info[1] = 1
    parity = parse_code("dvbs2:2/3").encode(info)[43_200:]
    printed = [60, 10551, 16103, 566, 12886, 8125, 8286, 2827, 300, 18733, 9339, 10639, 20988]
    assert np.flatnonzero(np.diff(parity, prepend=0)).tolist() == sorted(printed)


@pytest.mark.parametrize("name", ["8/9,short", "7/15,short"])
def test_dvb_words_are_those_of_the_standards_encoder(name):
    code = parse_code(f"dvbs2:{name}")
    info = random_info(code)
    assert np.array_equal(code.encode(info), accumulated(built_in_rows("dvbs2", name), 16200, info))


@pytest.mark.parametrize(
    ("name", "info_bits", "code_bits"),
    [
        ("2/9", 14_400, 61_560),
        ("1/5,medium", 5840, 30_780),
        ("11/45,medium", 7920, 30_780),
        ("1/3,medium", 10_800, 30_780),
        ("1/5,short,sf2", 2680, 2 * 15_390),
        ("11/45,short,sf2", 3960, 2 * 15_390),
        ("1/5,short,vlsnr", 3240, 14_976),
        ("4/15,short,vlsnr", 4320, 14_976),
        ("1/3,short,vlsnr", 5400, 14_976),
    ],
)
def test_frames_for_very_low_snr_have_the_sizes_of_tables_19b_to_19d(name, info_bits, code_bits):
    code = parse_code(f"dvbs2:{name}")
    assert (code.info_bits, code.code_bits) == (info_bits, code_bits)


def test_a_shortened_word_is_the_full_one_without_its_zeros_and_punctured_bits():
    code = parse_code("dvbs2:1/5,short,sf2")
    info = random_info(code)
    full = parse_code("dvbs2:1/4,short").encode(np.r_[np.zeros(560, np.uint8), info])
    sent = np.delete(full, 3240 + 30 * np.arange(250))[560:]
    assert np.array_equal(code.encode(info), np.repeat(sent, 2))


def test_interleavers_read_the_columns_in_the_standards_order():
    assert first_symbols("dvbs2:3/4", 2) == [[0, 1], [2, 3]]
    assert first_symbols("dvbs2:3/4", 3) == [[0, 21600, 43200], [1, 21601, 43201]]
    assert first_symbols("dvbs2:3/5", 3)[0] == [43200, 21600, 0]  # the first bit comes third
    assert first_symbols("dvbs2:25/36", 3)[0] == [21600, 0, 43200]  # 102: the middle one first
    assert first_symbols("dvbs2:3/5,short", 4)[0] == [12150, 8100, 0, 4050]
    assert first_symbols("dvbs2:135/180", 7)[0] == [9258 * c for c in (4, 2, 5, 0, 3, 1, 6)]
    assert first_symbols("nr:100,300", 4) == [[0, 75, 150, 225], [1, 76, 151, 226]]
    assert first_symbols("nr:100,300", 4, "none") == [[0, 1, 2, 3], [4, 5, 6, 7]]
    assert first_symbols("nr:100,300", 4, "random") != first_symbols("nr:100,300", 4, "random")


def test_a_rate_finds_its_code_and_a_stray_pair_is_remarked_on():
    assert parse_code("DVBS2X:77/90").name == "dvbs2:154/180"
    assert "has the code 140/180" in parse_code("dvbs2:7/9")._remark(4)
    assert parse_code("dvbs2:7/9")._remark(6) is None


@pytest.mark.parametrize(
    ("k", "e", "graph", "size"),
    [
        (8448, 25_344, 1, 384),
        (3840, 5760, 2, 384),
        (3841, 11_000, 1, 176),
        (1000, 1200, 1, 48),
        (308, 330, 2, 40),
        (641, 2000, 2, 72),
        (561, 2000, 2, 64),
        (192, 600, 2, 32),
    ],
)
def test_nr_selects_its_base_graph_and_lifting_size(k, e, graph, size):
    assert (base_graph(k, e), lifting_size(k, graph)) == (graph, size)


@pytest.mark.parametrize("graph", [1, 2])
@pytest.mark.parametrize(("index", "size"), list(enumerate((32, 24, 40, 28, 36, 22, 26, 30))))
def test_nr_words_satisfy_the_outside_base_graphs(outside_data, graph, index, size):
    file = outside_data / "standards" / "nr-ldpc" / f"bg{graph}.csv"
    entries = np.loadtxt(file, int, delimiter=",", skiprows=1)
    base = np.full(entries[:, :2].max(axis=0) + 1, -1)
    base[entries[:, 0], entries[:, 1]] = entries[:, 2 + index] % size
    slots = (base.shape[1] - len(base)) * size
    k = slots - 3 if graph == 1 else size * (6 if size <= 32 else 8)
    code = parse_code(f"nr:{k},{k + (len(base) - 2) * size},bg{graph}")
    info = random_info(code)
    sent = code.encode(info)
    assert np.array_equal(sent[: k - 2 * size], info[2 * size :])
    word = np.r_[info, np.zeros(slots - k, int), sent[k - 2 * size :]]
    assert not np.any(syndrome(base, size, word))


@pytest.mark.parametrize(("version", "start"), [(0, 0), (1, 13), (2, 25), (3, 43)])
@pytest.mark.parametrize("length", [240, 2000])
def test_nr_reads_its_circular_buffer_past_the_filler_bits(version, start, length):
    size, whole = 18, parse_code("nr:100,820")
    info = random_info(whole)
    sent = whole.encode(info).tolist()
    buffer = sent[: 100 - 2 * size] + [None] * (10 * size - 100) + sent[100 - 2 * size :]
    read = [bit for bit in (4 * buffer)[start * size :] if bit is not None][:length]
    assert parse_code(f"nr:100,{length},rv{version}").encode(info).tolist() == read


@pytest.mark.parametrize("name", ["nr:500,1000", "nr:100,2000", "nr:2000,2400"])
def test_punctured_and_repeated_bits_are_decoded(name):
    code = parse_code(name)
    info = random_info(code)
    sigma = (1 / (2 * code.rate * 10**0.45)) ** 0.5  # Eb/N0 is 4.5 dB
    received = 1.0 - 2.0 * code.encode(info) + RNG.normal(0, sigma, code.code_bits)
    assert np.array_equal(code.decode(2 * received / sigma**2)[1] < 0, info)


@pytest.mark.parametrize(("length", "rate"), WIFI)
def test_wifi_finds_its_matrix_in_a_folder(outside_data, monkeypatch, length, rate):
    folder = outside_data / "standards" / "wifi-ldpc"
    monkeypatch.setenv("SOFTMAP_WIFI_LDPC", str(folder))
    code = parse_code(f"wifi:{length},{rate}")
    info = random_info(code)
    word, base = (
        code.encode(info),
        np.loadtxt(folder / f"{length}-{rate.replace('/', '_')}.txt", int),
    )
    assert code.rate == float(Fraction(rate))
    assert np.array_equal(word[: len(info)], info)
    assert not np.any(syndrome(base, length // 24, word))
    assert code._encoder.solution.nnz == length // 24  # so encoding takes linear time


def test_wifi_reads_text_as_it_is_pasted_from_the_annex(tmp_path):
    def lines(base):
        return [" ".join("\u2013" if s < 0 else str(s) for s in row) for row in base]

    longer = np.where(np.arange(24) < 20, LIKE_WIFI + 27, LIKE_WIFI)
    first, second = lines(longer), lines(LIKE_WIFI)
    text = ["Table F-2", "(d) Coding rate R = 5/6.", *first, *second[:2], "4131", *second[2:]]
    (path := tmp_path / "Annex F.txt").write_text("\n".join(text), "utf-8")
    for base, size in ((LIKE_WIFI, 27), (longer, 54)):
        code = parse_code(f"wifi:{24 * size},5/6,{path}")
        assert not np.any(syndrome(base, size, code.encode(random_info(code))))
    with pytest.raises(SoftmapError, match="holds no base matrices for wifi:648,3/4"):
        parse_code(f"wifi:648,3/4,{path}")


@pytest.mark.parametrize(
    "base", [LIKE_WIFI, np.arange(18).reshape(3, 6) ** 2], ids=["dual", "full"]
)
def test_a_base_matrix_is_read_from_a_file(tmp_path, base):
    (path := tmp_path / "B, 2.txt").write_text(str(base.tolist()).replace("],", "],\n"))
    code = parse_code(f"qc:{path},31")
    assert code.info_bits >= 31 * (base.shape[1] - len(base))
    assert not np.any(syndrome(base, 31, code.encode(random_info(code))))


def test_an_address_table_is_read_from_a_file(tmp_path):
    (path := tmp_path / "table.txt").write_text("# two groups\n5 700 312\n\n0 44 1079 9\n")
    code = parse_code(f"dvb:{path},1800")
    info = random_info(code)
    expected = accumulated([[5, 700, 312], [0, 44, 1079, 9]], 1800, info)
    assert np.array_equal(code.encode(info), expected)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("qc:{},5", "1 2 3\n1 2\n", "line 2 has 2 entries"),
        ("qc:{},5", "1 2 x\n", "line 1 is no row"),
        ("qc:{},5", "1 -2 3\n", "not -2"),
        ("qc:{},5", "1 2\n3 4\n", "fewer rows than columns"),
        ("qc:{},5", "1 2 3\n- - -\n", "no block that is not empty"),
        ("qc:{},0", "1 2 3\n", "lifting size"),
        ("qc:{},5", "", "holds no numbers"),
        ("dvb:{},1000", "1 2\n", "multiple of 360"),
        ("dvb:{},720", "1 360\n", "line 1: an address"),
        ("dvb:{},720", "1 7 1\n", "an address twice"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, name, text, message):
    (path := tmp_path / "table.txt").write_text(text)
    with pytest.raises(SoftmapError, match=message):
        parse_code(name.format(path))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dvbs2:9/10,short", "no code 9/10 for short frames"),
        ("dvbs2:11/15", "132/180 or 22/30"),
        ("dvbs2:1/2,short,sf2", "no frame"),
        ("dvbs2", "write dvbs2:3/4"),
        ("dvbs2:1/0", "write dvbs2:3/4"),
        ("nr:100,100", "E of nr:K,E"),
        ("nr:9000,20000", "K of nr:K,E"),
        ("nr:5000,25000", "add ,bg1"),
        ("wifi:600,1/2", "lengths are 648"),
        ("wifi:648,1/2", "set SOFTMAP_WIFI_LDPC"),
        ("conv:5,7:3/4", "only conv:133,171"),
        ("conv:5,7:11,1", "one length"),
        ("conv:5,7:100,100", "fewer bits"),
    ],
)
def test_a_bad_name_is_refused(monkeypatch, name, message):
    monkeypatch.delenv("SOFTMAP_WIFI_LDPC", raising=False)
    with pytest.raises(SoftmapError, match=message):
        parse_code(name)


@pytest.mark.parametrize(
    ("rate", "free"), [("1/2", 10), ("2/3", 6), ("3/4", 5), ("5/6", 4), ("7/8", 3)]
)
def test_punctured_codes_have_the_free_distances_of_the_standard(rate, free):
    code = parse_code(f"conv:171,133:{rate}", 17)
    words = np.zeros((1, code.code_bits), np.uint8)
    for unit in np.eye(17, dtype=np.uint8):
        words = np.vstack([words, words ^ code.encode(unit)])
    assert words[1:].sum(axis=1).min() == free


def test_a_pattern_leaves_out_the_bits_of_the_mother_code():
    punctured, mother = parse_code("conv:5,7:110,101", 40), parse_code("conv:5,7", 40)
    info, kept = random_info(mother), np.resize([1, 1, 1, 0, 0, 1], mother.code_bits) == 1
    assert np.array_equal(punctured.encode(info), mother.encode(info)[kept])
    llrs = RNG.normal(0, 2, mother.code_bits) * kept
    np.testing.assert_allclose(punctured.decode(llrs[kept])[0], mother.decode(llrs)[0][kept])
