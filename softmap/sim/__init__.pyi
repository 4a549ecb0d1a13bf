from ._formal import prove as prove
from ._verification import verify as verify
from .regression import Verdict as Verdict
