"""Cores with other ports than the usual ones, under the regression and in bulk."""

import re
import subprocess

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from softmap import Design
from softmap.fixedpoint import IntegerModel
from softmap.fixedpoint.stimulus import stimulus
from softmap.hdl.verilog import verilog
from softmap.sim import verify
from softmap.sim.bulk import BulkSimulator
from softmap.sim.regression import run_regression

pytestmark = pytest.mark.icarus
SLOW = pytest.mark.slow
# A-posteriori, since the extrinsic LLRs of these modulations do not depend on the priors.
GEARED = Design("bpsk+qpsk", posterior=True, llrs_per_beat=3, user_bits=2, llr_bits=9)
LOADABLE = Design("qpsk+psk8", detector="pl", loadable=True, grid_cells=4)


def assert_passes(design, simulator="icarus", beats=100):
    verdict = verify(design, simulator=simulator, beats=beats)
    assert verdict.passed, verdict.report
    codes = stimulus(design, 101, 1)
    got = BulkSimulator(design, simulator=simulator).run(codes)
    np.testing.assert_array_equal(got, IntegerModel(design).run(codes))
    return verdict


def test_gearboxes():
    assert_passes(GEARED)


def test_several_symbols_in_offset_binary():
    assert_passes(Design("bpsk+qpsk", priors=False, symbols_per_beat=3, llr_coding="offset-binary"))


def test_tables_are_reloaded_in_mid_stream():
    assert assert_passes(LOADABLE).coverage["words loaded with beats under way"] > 100


@SLOW
@pytest.mark.parametrize(
    "design",
    [
        Design("qpsk+qam16+qam64+qam256", detector="maxlog", priors=False, llrs_per_beat=8),
        Design(
            "qpsk+qam16+qam64", llrs_per_beat=12, symbols_per_beat=2, llr_coding="offset-binary"
        ),
        Design("dvbs2", detector="pl", loadable=True, symbols_per_beat=2, llrs_per_beat=64),
        Design("qpsk+psk8", block="mapper", symbols_per_beat=4),
    ],
    ids=repr,
)
def test_large_cores_under_verilator(design):
    assert_passes(design, "verilator", 5000)


@SLOW
@settings(max_examples=25, phases=[Phase.generate])
@given(
    st.sampled_from(["bpsk", "dsm3", "bpsk+qpsk", "qpsk+qam16", "pi2-bpsk+qpsk", "dsm1+dsm3"]),
    st.fixed_dictionaries(
        {
            "priors": st.booleans(),
            "llr_bits": st.sampled_from([3, 8, 10]),
            "llrs_per_beat": st.sampled_from([1, 2, 3, 4, 7, 16]),
            "symbols_per_beat": st.integers(1, 3),
            "llr_coding": st.sampled_from(["twos-complement", "offset-binary", "sign-magnitude"]),
            "fold": st.sampled_from([1, 1, 3]),
            "user_bits": st.sampled_from([0, 5]),
        }
    ),
)
def test_random_interfaces(modulation, chosen):
    assert_passes(Design(modulation, detector="maxlog", posterior=True, stage_depth=4, **chosen))


@pytest.mark.parametrize(("per_beat", "clocks"), [(3, 800), (4, 600), (5, 600)])
def test_a_long_frame_moves_at_the_rate_of_the_narrower_side(per_beat, clocks, tmp_path):
    design = Design("qam16", detector="maxlog", llrs_per_beat=per_beat, stage_depth=8, llr_bits=4)
    (tmp_path / "a.v").write_text(
        f"""{verilog(design)}
        module bench;
          reg aclk = 0;
          integer clock = 0, taken = 0;
          wire ready;
          {design.name} core(
              .aclk(aclk), .aresetn(1'b1), .s_axis_tdata(0), .s_axis_tvalid(1'b1),
              .s_axis_tready(ready), .s_axis_tlast(1'b0), .s_axis_prior_tvalid(1'b1),
              .s_axis_prior_tkeep(-1), .s_axis_prior_tlast(1'b0), .m_axis_tready(1'b1));
          initial repeat (4000) #1 aclk = !aclk;
          always @(posedge aclk) begin
            clock <= clock + 1;
            taken <= taken + ready;
            if (ready && (taken == 300 || taken == 900)) $display(clock);
          end
        endmodule"""
    )
    subprocess.run(["iverilog", "a.v"], cwd=tmp_path, check=True, capture_output=True)
    start, stop = map(int, subprocess.check_output(["vvp", "a.out"], cwd=tmp_path).split())
    assert stop - start == clocks  # for 600 symbols of four bits


@pytest.mark.parametrize(
    ("design", "right", "wrong"),
    [
        (GEARED, r"\(dropping \| \(frame_ends & ~padding\)\)", "dropping"),
        (LOADABLE, r"(write_\w+ <= )load_valid", r"\1advance & load_valid"),
        pytest.param(GEARED, r"s_axis_prior_tkeep\[2\]", "1'b1", marks=SLOW),
        pytest.param(GEARED, r"queued >= \d'd3;", "1'b1;", marks=SLOW),
        pytest.param(GEARED, r"(wire queue_ready =[^;]*?) \|[^;]*", r"\1", marks=SLOW),  # slower
        pytest.param(LOADABLE, r"(write_\w+ <= )load_valid", r"\g<1>1'b1", marks=SLOW),
    ],
)
def test_the_regression_notices_a_fault_there(design, right, wrong):
    text, count = re.subn(right, wrong, verilog(design))
    verdict = run_regression(
        design, [text.encode()], simulator="icarus", beats=100, inner_signals=False
    )
    assert count and not verdict.passed and "compile" not in verdict.report, verdict.report
