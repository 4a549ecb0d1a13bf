"""The Verilog of the cores for modems, against their integer models."""

import pytest

from softmap import Design
from softmap.sim import verify

MAXLOG = {"detector": "maxlog", "priors": False}
DESIGNS = [
    Design("qpsk+qam16+qam64+qam256", **MAXLOG),
    Design("pi2-bpsk+wifi-qam16+qam64", fold=2),
    Design("qam256", matched=True, **MAXLOG),
    Design("bpsk+qam16+qam64", matched=True, fold=4, **MAXLOG),
    Design("dvbs2", detector="pl"),
    Design("qam4096", detector="pl"),
    Design("qam16-mb3.5+pi2-bpsk+qam64", detector="pl", fold=3, stage_depth=3),
    Design("dvbs2x-256apsk-3/4", detector="pl", loadable=True),
    Design("pam4+pam8", detector="pl", loadable=True, fold=2),
    Design("pi2-bpsk+psk8", block="mapper"),
]


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_verify_passes(design):
    assert verify(design, beats=200, simulator="icarus").passed
