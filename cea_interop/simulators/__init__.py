"""Any program as the objective: its spec, its inputs and outputs, and its processes."""
