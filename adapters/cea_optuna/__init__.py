"""cea-interop's algorithms as a sampler of Optuna."""

from _cea_adapters.extras import require

require("optuna", extra="optuna")

from cea_optuna.sampler import Sampler  # noqa: E402

__all__ = ["Sampler"]
