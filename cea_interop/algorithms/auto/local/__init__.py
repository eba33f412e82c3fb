"""A descent: finite-difference SQP with Gauss-Newton restoration, from one start point."""
