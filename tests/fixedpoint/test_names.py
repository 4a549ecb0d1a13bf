"""Name scopes, and the names that the datapaths give their values."""

import pytest

from softmap import Design
from softmap.fixedpoint.datapaths.assembly import datapath
from softmap.fixedpoint.graph.values import WIRING, Graph


def test_a_name_reaches_through_wiring_and_back_to_what_leads_up_to_it():
    graph = Graph()
    a, b = (graph.node("input", (), n, -8, 7) for n in range(2))
    with graph.scope("i", "This is a section."), graph.scope(""), graph.scope("bit2"):
        difference = a - b
        total = difference + 3
        (total >> 1).named("mean", frac=4)
    total.named("another")
    assert (total.scope.prefix, total.name, total.frac) == ("i_bit2", "mean", 5)
    assert (difference.name, difference.frac) == ("mean_difference", 5)
    assert total.scope.parent.parent.comment == "This is a section."
    assert (a + b).scope.parent is None


@pytest.mark.parametrize(
    ("modulation", "settings"),
    [
        ("qam16", {"detector": "maxlog", "priors": False}),
        ("qam64", {"posterior": True, "opposite_sign": True}),
        ("dsm4", {"detector": "pl"}),
        ("dsm4", {"detector": "maxlog", "fold": 2}),
        ("psm3", {"detector": "gaussian"}),
        ("psk8", {"fold": 4}),
        ("qpsk+psk8", {}),
        ("psk8", {"block": "soft-mapper"}),
        ("dsm3", {"block": "mapper"}),
    ],
)
def test_every_operation_has_a_name_and_lies_in_a_section(modulation, settings):
    for value in datapath(Design(modulation, **settings)).values:
        if value.op not in {*WIRING, "const", "input", "spread"}:
            scope = value.scope
            while scope and not scope.comment:
                scope = scope.parent
            assert value.name and scope, (value.op, value.name, value.scope.prefix)
