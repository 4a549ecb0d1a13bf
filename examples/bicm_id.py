"""An iterative receiver for dsm8, on the floating-point model and on the core's integer model."""

from softmap import Demapper, Design
from softmap.link import parse_code, simulate_frame

design = Design("dsm8")
code = parse_code("ircc", 10_000)
for engine in ("float", "fixed"):
    demapper = Demapper(design, engine)
    frame = simulate_frame(design.modulation, code, demapper, snr_db=10.5, iterations=100)
    print(f"{engine}: wrong bits after every fifth iteration:", *frame.history[::5])
