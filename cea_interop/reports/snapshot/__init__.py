"""A run at one moment, in the user's names and units: what its page and its plots are made of."""
