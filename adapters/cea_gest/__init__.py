"""cea-interop's algorithms as a generator of gest-api, which libEnsemble and others drive."""

from _cea_adapters.extras import require

require("gest_api", extra="gest")

from cea_gest.generator import Generator  # noqa: E402

__all__ = ["Generator"]
