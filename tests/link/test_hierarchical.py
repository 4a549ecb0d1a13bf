import numpy as np
import pytest

import softmap
from softmap import SoftmapError
from softmap.link import Hierarchy
from softmap.link.systems.hierarchical import _LayeredFrame

BUTTERFLY = softmap.modulation("qam64-butterfly")


def test_the_frame_has_the_papers_sizes_and_its_base_receiver_a_natural_qpsk():
    system = Hierarchy(BUTTERFLY)
    assert (system.base_code.code_bits, system.code.code_bits) == (2004, 6012)
    assert len(_LayeredFrame(system, np.random.default_rng(0)).symbols) == 1002
    np.testing.assert_allclose(system.base.points * 2**0.5, [-1 + 1j, 1 + 1j, 1 - 1j, -1 - 1j])


@pytest.mark.parametrize(
    ("name", "base_bits", "code"),
    [
        ("qam64-butterfly", 2, "conv:5,7,5,7,7,7"),
        ("qam16", 2, "conv:13,17,17,15"),
        ("qam256", 2, None),
        ("qam16", 1, None),
        ("qam256", 4, "rsc:13,15,17,15"),
        ("psk8", 1, "conv:7,5,7,7,5,3"),
    ],
)
@pytest.mark.parametrize("interleaver", ["random", "spread"])
def test_the_first_bits_are_a_word_of_the_base_code(name, base_bits, code, interleaver):
    sizes = {"base_bits": base_bits, "code": code, "info_bits": 50}
    system = Hierarchy(softmap.modulation(name), interleaver=interleaver, **sizes)
    frame = _LayeredFrame(system, np.random.default_rng(1))
    base = frame.base_layer.interleaver.gather(frame.bits[:, :base_bits])
    np.testing.assert_array_equal(base, system.base_code.encode(frame.info))
    whole = frame.interleaver.gather(frame.bits)
    np.testing.assert_array_equal(whole, system.code.encode(frame.info))
    for receiver in ("base", "enhancement", "reference"):
        assert system.simulate_frame(receiver, snr_db=30).errors == 0


def test_spread_interleavers_keep_nearby_bits_of_the_base_code_out_of_one_symbol():
    def nearest(interleaver):
        frame = _LayeredFrame(
            Hierarchy(BUTTERFLY, interleaver=interleaver), np.random.default_rng(0)
        )
        return abs(np.diff(frame.base_layer.interleaver.scatter(np.arange(2004)))).min()

    assert nearest("random") < 6 and nearest("spread") > 16


def test_the_enhancement_layer_beats_the_reference_where_the_base_layer_does_not():
    system = Hierarchy(BUTTERFLY)
    errors = {
        receiver: sum(system.simulate_frame(receiver, snr_db=3, seed=k).errors for k in range(30))
        for receiver in ("base", "enhancement", "reference")
    }
    assert 5 * errors["enhancement"] < errors["reference"] < errors["base"] / 5


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"code": "rep3"}, "a code like"),
        ({"code": "conv:5,7,7,7"}, "2/6"),
        ({"code": "conv:5,7,5,7,7,17"}, "longest"),
        ({"interleaver": "sprea"}, "did you mean 'spread'"),
        ({"base": softmap.modulation("pi2-bpsk"), "base_bits": 1}, "pi2-bpsk"),
        ({"base_bits": 6}, "from 1 to 5"),
        ({"base": softmap.modulation("psk8")}, "2 bits"),
    ],
)
def test_layers_that_do_not_fit_are_refused(given, words):
    with pytest.raises(SoftmapError, match=words):
        Hierarchy(BUTTERFLY, **given)
