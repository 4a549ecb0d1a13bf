"""The hardware of `pl-maxlog`. The DSM core of `maxlog` already works from supporting points."""

from . import DetectorDatapath, dsm

DATAPATH = DetectorDatapath(name="pl-maxlog", llrs=dsm.maxlog)
