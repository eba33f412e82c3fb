"""The scorecard: `auto` on a part of each benchmark, beside stored figures."""
