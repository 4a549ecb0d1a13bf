from ._catalogue import list_boards as list_boards
from ._checks import verify_board as verify_board
from ._checks import verify_netlist as verify_netlist
from .bitstream import build as build
from .synthesis import synthesise as synthesise
