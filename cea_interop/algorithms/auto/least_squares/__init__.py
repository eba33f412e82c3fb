"""The search of `auto` for fits: Gauss-Newton steps on models of the residuals.

- The initial design is the best start point and a step of 1% along each variable. The start's
  values set the variables' scales.
- One Gaussian process models all residuals and constraints, from the nearest 5 (n + 1) runs. With n
  + 1 runs it is the linear model of DFO-LS. Further runs add curvature, which lets steps follow
  curved valleys and cope with large residuals. Its length scales and noise maximise the likelihood.
- A step costs one evaluation. It minimises the model's sum of squares plus a tenth of its variance,
  subject to the modelled constraints and to planes that keep it from failed runs. Discrete
  variables are relaxed, and then rounded in turn. Idle workers get other step lengths and nearby
  points.
- After a search, and with the last 2n evaluations, central differences about the best point give
  the standard errors. A further search from there confirms the minimum.
- Restarts are in turn about the start, about the best point, far from all runs, and at neighbouring
  discrete values. After 300 evaluations, or 50 (n + 1) if that is more, the portfolio takes over.
"""
