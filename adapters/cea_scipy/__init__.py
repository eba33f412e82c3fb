"""cea-interop's algorithms as `method=` of `scipy.optimize.minimize`."""

from cea_scipy.method import Method

__all__ = ["Method"]
