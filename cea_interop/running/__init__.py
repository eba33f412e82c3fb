"""The ledger, and the ways to drive it."""
