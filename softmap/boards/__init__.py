"""Boards, the toolchain, synthesis reports and the on-board harness."""
