"""One descent from one start: finite differences, Gauss-Newton restoration and SQP."""
