"""Gives `pl-maxlog` the DSM core of `maxlog`, which already works from supporting points."""

from . import DetectorDatapath, dsm

DATAPATH = DetectorDatapath(name="pl-maxlog", llrs=dsm.maxlog)
