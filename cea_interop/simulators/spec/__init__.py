"""The spec: a problem and its simulator, as TOML."""
