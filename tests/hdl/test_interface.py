"""Where symbols lie in beats, against small cases worked out in full."""

import numpy as np
import pytest

from softmap import Design, SoftmapError
from softmap.hdl.interface import RESULTS, Interface


def test_packing_is_dense_and_a_frame_ends_its_beat():
    interface = Interface(Design("qpsk+qam16", priors=False, llrs_per_beat=3))
    symbols = np.zeros((4, 1, 4), int)
    symbols[:, 0, 3] = [1, 0, 0, 1]
    results = np.array([[1, 2, 3, 4], [5, 6, 0, 0], [7, 8, 0, 0], [9, 10, 11, 12]])[:, None]
    beats = interface.output_beats(symbols, results, np.array([0, 0, 1, 1], bool))
    assert beats.codes.tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 0], [9, 10, 11], [12, 0, 0]]
    assert beats.kept.tolist() == [3, 3, 2, 3, 1]
    assert beats.last.tolist() == [False, False, True, False, True]
    assert beats.source.tolist() == [0, 1, 2, 3, 3]


@pytest.mark.parametrize(
    ("coding", "codes"),
    [("offset-binary", [0b001, 0b011, 0b100, 0b111]), ("sign-magnitude", [0b111, 0b101, 0, 0b011])],
)
def test_the_codings(coding, codes):
    interface = Interface(Design("qam16", llr_bits=3, llr_coding=coding))
    symbols, llrs = np.zeros((1, 1, 7), int), np.array([[[-3, -1, 0, 3]]])
    beats = interface.output_beats(symbols, llrs, np.array([True]))
    assert interface.layouts[RESULTS].pack(beats.codes).tolist() == [codes]
    assert (interface.results(symbols, beats.codes) == llrs).all()


def test_the_symbols_of_a_beat_share_its_mode():
    interface = Interface(Design("bpsk+qpsk", priors=False, symbols_per_beat=2))
    lanes = [f"sym{lane}_{name}" for lane in "01" for name in ("i", "q", "inv_n0")]
    assert interface.layouts["s_axis"].names == [*lanes, "mode"]
    codes = np.zeros((5, 4), int)
    codes[:, 3] = [0, 1, 1, 0, 1]
    assert interface.arrange(codes).tolist() == [[0, 3], [1, 2], [4, 4]]


@pytest.mark.parametrize("setting", [{"llrs_per_beat": 4}, {"llr_coding": "offset-binary"}])
def test_only_a_demapper_has_llrs_to_pack_or_code(setting):
    with pytest.raises(SoftmapError, match="gives no LLRs"):
        Design("qam16", block="mapper", **setting)
