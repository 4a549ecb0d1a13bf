from .demapping.api import demap as demap
from .demapping.api import modulation as modulation
from .demapping.demapper import Demapper as Demapper
from .demapping.description import describe as describe
from .demapping.file_to_file import demap_file as demap_file
from .design import Design as Design
from .golden.modulations.modulation import Modulation as Modulation
from .support.errors import SoftmapError as SoftmapError
