"""Five papers' experiments, run again and set beside their published tables."""

from .._common import pickling as _pickling
from ._reproduce import STUDIES, reproduce
from ._reproduction import Reproduction

__all__ = ["STUDIES", "Reproduction", "reproduce"]


_pickling.register(__name__)
