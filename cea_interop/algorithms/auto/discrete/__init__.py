"""The portfolio's mixed-integer steps, by outer approximation."""
