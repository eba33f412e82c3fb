"""The search of `auto` for fits: Gauss-Newton steps on models of the residuals."""
