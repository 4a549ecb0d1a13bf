"""`softmap boards`."""

import dataclasses

from ._options import Json, print_json


def command(json: Json = False) -> None:
    """List the boards that `build` knows by name."""
    from softmap.boards import list_boards

    boards = list_boards()
    if json:
        print_json({"format": 1, "boards": [dataclasses.asdict(board) for board in boards]})
        return
    row = "{:14}{:11}{:>7}  {:26}{:16}{}".format
    print(row("board", "FPGA", "clock", "built with", "programmer", "serial link"))
    for board in boards:
        is_extra = board.toolchain.islower()
        tools = f"softmap[{board.toolchain}]" if is_extra else f"{board.toolchain} (project only)"
        pins = f"pins {','.join(board.uart)}" if board.uart else "USB"
        link = f"{pins}, {board.baud} baud"
        clock = f"{board.clock_mhz:g} MHz"
        print(row(board.name, board.device, clock, tools, board.programmer, link))
    print("\nName any other Amaranth platform by its import path, such as")
    print("amaranth_boards.icestick.ICEStickPlatform.")
