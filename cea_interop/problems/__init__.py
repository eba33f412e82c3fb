"""Named test problems."""
