"""What three LLR widths cost the dsm8 core against floating-point APP."""

from softmap import Design
from softmap.analysis import exit_chart

designs = [Design("dsm8", llr_bits=bits) for bits in (6, 7, 8)]
for curve in exit_chart(designs, engine="fixed", points=11, symbols=10_000).curves:
    loss = curve.loss_db
    print(f"{curve.label}: {loss.area:.2f} dB by area, {loss.worst:.2f} dB at the worst point")
