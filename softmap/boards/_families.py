"""What differs between the FPGA families: tool options, cell names and speed."""

from dataclasses import dataclass, field
from pathlib import Path

GOWIN_LUTS = Path(__file__).with_name("gowin_luts.v")


@dataclass(frozen=True)
class Family:
    """One family. The patterns are regular expressions over Yosys's cell types."""

    device: str  # the part on which a core alone is measured
    synthesis: str  # Yosys's commands; {0} stands for further options
    nextpnr: str | None = None
    device_options: tuple[str, ...] = ()
    logic: str = ""  # the line of nextpnr's report that counts LUT4 sites
    luts: dict[str, int] = field(default_factory=dict)  # how many LUTs each kind of cell takes
    ff: str = ""
    dsp: str = ""
    bram: str = ""
    dsp_site: str = ""  # the line of nextpnr's report that counts multipliers
    ram_site: str = ""  # the same for block RAMs
    ram_block_bits: int = 18 * 1024
    ram_blocks: int = 0  # of `device`
    ff_share: float = 0.0  # of the flip-flops, how many take a LUT's site for themselves
    # Deep stages save flip-flops, but take long to synthesise: worth it where those cost area.
    max_depth: int = 4
    operation_ns: float = 2.5  # about what one of a core's operations takes, with its wires


FAMILIES = {
    "ecp5": Family(
        device="LFE5U-85F-6",
        synthesis="synth_ecp5 {0}",
        nextpnr="nextpnr-ecp5",
        device_options=("--85k", "--speed=6", "--package=CABGA381", "--out-of-context"),
        logic="LUT4s",
        luts={"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
        ff="TRELLIS_FF",
        dsp="MULT18X18D",
        bram="DP16KD|PDPW16KD",
        dsp_site="MULT18X18D",
        ram_site="DP16KD",
        ram_blocks=208,
        operation_ns=5.0,
    ),
    "ice40": Family(
        device="iCE40UP5K",
        # Yosys 0.71 loses initial values of a block RAM if its unused bits are left undefined.
        synthesis="synth_ice40 -dsp {0} -run :map_ram; memory_libmap -lib +/ice40/brams.txt; "
        "setundef -zero -params t:$__ICE40_RAM4K_; synth_ice40 -dsp {0} -run map_ram:",
        nextpnr="nextpnr-ice40",
        device_options=("--up5k", "--package=sg48"),
        logic="ICESTORM_LC",
        luts={"SB_LUT4": 1},
        ff=r"SB_DFF\w*",
        dsp="SB_MAC16",
        bram=r"SB_RAM40_4K\w*",
        dsp_site="ICESTORM_DSP",
        ram_site="ICESTORM_RAM",
        ram_block_bits=4096,
        ram_blocks=30,
        ff_share=0.65,
        max_depth=8,
        operation_ns=10.0,
    ),
    "gowin": Family(
        device="GW1NR-9C",
        # Wide LUTs are made of several LUT4s each, and cost much area for little speed.
        synthesis="synth_gowin -nowidelut {0}",
        nextpnr="nextpnr-himbaechel-gowin",
        device_options=("--device=GW1NR-LV9QN88PC6/I5", "--vopt=family=GW1N-9C"),
        logic="LUT4",
        luts={r"LUT\d|ALU": 1},
        ff=r"DFF\w*",
        dsp=r"MULT\w+",
        bram=r"(SP|SDP|DP|pROM)(X9)?B?",
        dsp_site="MULT18X18",
        ram_site="BSRAM",
        ram_blocks=26,
        operation_ns=8.0,
    ),
    "xilinx": Family(
        device="7 series",
        synthesis="synth_xilinx -flatten -noiopad -noclkbuf {0}",
        luts={r"LUT\d|INV|SRL\w+": 1, r"RAM(32|64)X1D": 2, r"RAM\d+M|RAM128X1D|RAM256X1S": 4},
        ff=r"FD\w+",
        dsp=r"DSP48\w*",
        bram=r"RAMB\w+",
    ),
}
