"""Forecasters that need no model named."""

from .._common import pickling as _pickling
from ._auto_count import AutoCount

__all__ = ["AutoCount"]


_pickling.register(__name__, stored_under="estimators")
