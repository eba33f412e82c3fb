"""What the adapters have in common. Nothing here is public."""
