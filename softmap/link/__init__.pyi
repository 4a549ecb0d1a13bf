from .codes.code import Code as Code
from .codes.names import parse_code as parse_code
from .receiver import Reception as Reception
from .receiver import simulate_frame as simulate_frame
from .systems.clipping import Clipper as Clipper
from .systems.est import Est as Est
from .systems.hierarchical import Hierarchy as Hierarchy
