"""A hint names the same thing in another spelling, and never another thing."""

import pytest

from softmap.support.errors import respelling, unknown

KNOWN = [
    *("qam4", "qam16", "bpsk", "qpsk", "psk8", "psk16", "dsm8", "wifi-qam16", "dvbs2-16apsk-3/4"),
    *("ci8", "cf32", "npy", "llr_bits", "prior_bits", "maxlog", "pl-maxlog", "fixed", "ecp5"),
    *("icebreaker", "dvbs2"),
]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("QAM_16", "qam16"),
        ("16qam", "qam16"),
        ("8-PSK", "psk8"),
        ("wifi 16-qam", "wifi-qam16"),
        ("max-log", "maxlog"),
        ("maxlog_pl", "pl-maxlog"),
        ("llr-bit", "llr_bits"),
        ("dms8", "dsm8"),
        ("fixd", "fixed"),
        ("maxlogg", "maxlog"),
        ("icebreeker", "icebreaker"),
        ("ecp", "ecp5"),
    ],
)
def test_a_respelling_is_suggested(typed, meant):
    assert str(unknown("thing", typed, KNOWN)).endswith(f"did you mean {meant!r}?")


@pytest.mark.parametrize(
    "typed",
    [
        *("cu8", "ci16", "cf16", "npz", "pam4", "qam32", "qam61", "qam", "pi2-bpsk", "dbpsk"),
        *("oqpsk", "dpsk", "bfsk", "fsk8", "apsk16", "cdsm8", "psm8", "y_bits", "llr_frac"),
        *("dvbs2-16apsk-4/3", "dvbt2", "dvbs2x", "ecp3", "minlog", "mixed", "", "-"),
    ],
)
def test_another_thing_is_not_suggested(typed):
    assert respelling(typed, KNOWN) is None
    assert "choose from qam4, qam16" in str(unknown("thing", typed, KNOWN))
