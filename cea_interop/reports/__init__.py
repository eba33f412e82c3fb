"""What people read about a run: its status, charts and page."""
