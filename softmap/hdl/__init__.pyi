from .area import Area as Area
from .area import estimate_area as estimate_area
from .core import Core as Core
from .export import generate as generate
