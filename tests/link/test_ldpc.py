import itertools
import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import logsumexp

from softmap import SoftmapError
from softmap.link import parse_code
from softmap.link.codes._parity_checks import checks_matrix
from softmap.link.codes.ldpc import Ldpc

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
ALIST = """7 3
3 4
2 2 2 3 1 1 1
4 4 4
1 2 0
1 3 0
2 3 0
1 2 3
1 0 0
2 0 0
3 0 0
1 2 4 5
1 3 4 6
2 3 4 7
"""


def from_dense(matrix):
    return Ldpc("test", checks_matrix(*np.nonzero(matrix), matrix.shape))


def words_of(matrix):
    words = np.array(list(itertools.product((0, 1), repeat=matrix.shape[1])))
    return words[~np.any(words @ matrix.T % 2, axis=1)]


@pytest.mark.parametrize("seed", range(12))
def test_the_encoder_reaches_every_word_of_any_matrix(seed):
    matrix = (np.random.default_rng(seed).random((7, 11)) < 0.4).astype(int)
    matrix[-1] = matrix[0] ^ matrix[1]
    code = from_dense(matrix)
    encoded = {tuple(code.encode(u)) for u in itertools.product((0, 1), repeat=code.info_bits)}
    assert encoded == set(map(tuple, words_of(matrix)))


def test_sum_product_is_exact_on_a_graph_without_cycles():
    matrix = np.zeros((4, 10), int)
    for row, columns in enumerate([(0, 1, 2), (2, 3, 4, 5), (5, 6), (2, 7, 8, 9)]):
        matrix[row, columns] = 1
    llrs, words = np.random.default_rng(0).normal(0, 3, 10), words_of(matrix)
    metrics = -(words @ llrs)
    exact = [logsumexp(metrics[bit == 0]) - logsumexp(metrics[bit == 1]) for bit in words.T]
    np.testing.assert_allclose(from_dense(matrix).decode(llrs)[0], exact - llrs, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "column", "rows", "length"),
    [("ldpc", 3, {6}, 2000), ("LDPC:3,3.6,7", 3, {3, 4}, 6000), ("ldpc:4,8", 4, {8}, 2000)],
)
def test_a_random_code_is_regular_and_has_no_cycle_of_length_four(name, column, rows, length):
    code = parse_code(name, 1000)
    matrix = csr_array(code._matrix)
    assert code.code_bits == length and code.info_bits == 1000 + (column % 2 == 0)
    assert set(matrix.sum(axis=0)) == {column} and set(matrix.sum(axis=1)) == rows
    overlaps = (matrix @ matrix.T).toarray()
    assert np.triu(overlaps, 1).max() == 1
    word = code.encode(np.random.default_rng(0).integers(0, 2, code.info_bits))
    assert word.any() and not np.any(matrix @ word % 2)


def test_the_seed_chooses_the_code():
    info = np.arange(100) % 2
    words = [parse_code(name, 100).encode(info) for name in ("ldpc", "ldpc:3,6,0", "ldpc:3,6,1")]
    assert np.array_equal(words[0], words[1]) and not np.array_equal(words[0], words[2])


@pytest.mark.parametrize(("sigma", "decodes"), [(0.84, True), (0.92, False)])
def test_the_threshold_of_the_3_6_code_is_that_of_density_evolution(sigma, decodes):
    """Richardson and Urbanke give sigma = 0.881."""
    code, rng = pickle.loads(pickle.dumps(parse_code("ldpc", 10_000))), np.random.default_rng(0)
    info = rng.integers(0, 2, code.info_bits)
    y = 1.0 - 2.0 * code.encode(info) + rng.normal(0, sigma, code.code_bits)
    assert np.array_equal(code.decode(2 * y / sigma**2)[1] < 0, info) == decodes


def test_erasures_are_filled_in_between_infinite_llrs():
    code = parse_code("ldpc", 500)
    word = code.encode(np.arange(500) % 2)
    llrs = np.where(word, -np.inf, np.inf)
    llrs[::4] = 0
    extrinsic, _ = code.decode(llrs)
    assert np.all(np.isfinite(extrinsic)) and np.array_equal(extrinsic < 0, word)


@pytest.mark.parametrize(
    ("name", "info_bits", "words"),
    [
        ("ldpc36", 100, "write ldpc"),
        ("ldpc:1,6", 100, "column weight"),
        ("ldpc:3,3", 100, "row weight"),
        ("ldpc", 1, "too few"),
        ("ldpc", 10_000_000, "at most"),
    ],
)
def test_bad_names_are_refused(name, info_bits, words):
    with pytest.raises(SoftmapError, match=words):
        parse_code(name, info_bits)


@pytest.mark.parametrize(
    "content",
    [
        ALIST.encode(),
        ALIST.replace(" 0", "").encode(),
        ALIST.replace("\n", "\r\n").encode("utf-8-sig"),
        ALIST.replace(" ", "\t").encode("utf-16"),
        ("# Hamming (7, 4)\n\n" + ALIST).encode(),
        "\n".join(ALIST.splitlines()[:11]).encode(),
    ],
)
def test_an_alist_file_is_read_however_it_was_saved(tmp_path, content):
    path = tmp_path / "é Hamming.ALIST"
    path.write_bytes(content)
    code = parse_code(str(path), 1000)
    assert code.info_bits == 4
    np.testing.assert_array_equal(code._matrix.toarray(), HAMMING)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "ends"),
        (ALIST.replace("1 2 3\n", "1 2 x\n"), "line 8"),
        (ALIST.replace("1 2 3\n", "1 2 4\n"), "column 4 .* 4"),
        (ALIST.replace("1 2 3\n", "1 2 2\n"), "twice"),
        (ALIST.replace("2 3 4 7", "2 3 4 6"), "disagree"),
        (ALIST.replace("4 4 4", "4 4 3"), "weights"),
        (ALIST[:-5], "entries"),
        (ALIST + "1 2\n", "entries"),
        ("999999999 5\n3 6\n", "250000"),
        ("2 2\n1 1\n1 1\n1 1\n1\n2\n1\n2\n", "no information bits"),
    ],
)
def test_a_malformed_alist_file_is_refused(tmp_path, content, words):
    (tmp_path / "h.alist").write_text(content)
    with pytest.raises(SoftmapError, match=words):
        parse_code(str(tmp_path / "h.alist"), 4)
