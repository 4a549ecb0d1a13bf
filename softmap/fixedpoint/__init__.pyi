from .model import IntegerModel as IntegerModel
