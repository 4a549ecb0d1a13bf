from ._image_file import TableImage as TableImage
from .images import table_image as table_image
from .iterative.model import FrameModel as FrameModel
from .model import IntegerModel as IntegerModel
