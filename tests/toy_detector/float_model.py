"""`slicer`: a hard decision on a binary axis, with the fixed confidence of 2 nats."""

from softmap.golden.detectors import Detector


def _prepare(component):
    import numpy as np

    sign = np.sign(component.points[component.point_of_label[0]])

    def fill(batch):
        batch.llrs[:, batch.columns[0]] = sign * np.where(batch.i < 0, -2.0, 2.0)

    return fill


DETECTOR = Detector(
    name="slicer",
    prepare=_prepare,
    applies=lambda component: component.bits == 1 and component.axis != "iq",
    applies_to="one bit an axis",
)
