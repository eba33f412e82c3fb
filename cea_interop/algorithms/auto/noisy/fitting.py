"""Fitting one output round after round, in the form that the data favour."""

import numpy as np

from cea_interop.algorithms.auto.noisy.covariance import SignalCovariance, SiteMeans
from cea_interop.algorithms.auto.noisy.kriging import KrigingModel
from cea_interop.algorithms.auto.noisy.likelihood import Factorisation, most_probable, prior
from cea_interop.algorithms.auto.noisy.responses import LogOddsResponse, ScaledResponse
from cea_interop.algorithms.auto.noisy.training import TrainingSites
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats

_LOGGED, _COMPRESSED = 1, 2  # the bits of a form: logarithms of the variables, and of the tails
_FIRST_STEPS, _RIVAL_STEPS, _STEPS = 8, 4, 2  # on the hyperparameters
NEW_DATA = 1.5  # times the data of the last fit, from which its findings count for little
_IDLE_PERIOD = 4  # in rounds, between updates for an output that does not matter now
_DEFEAT_PER_ROUND, _LONGEST_REST = 4.0, 8  # a form that loses by more log-density rests longer


class OutputFitter(PlainData):
    """Keeps the hyperparameters of output `column` in each form, and which `form` leads."""

    def __init__(self, column: int, n_features: int) -> None:
        self.column, self.form, self.n_fits, self.n_sites = column, 0, 0, 0
        self.correlated = False  # whether common random numbers have been seen to act on it
        self.thetas = np.tile(prior(n_features, 0.0)[0], (4, 1))
        self.due = np.zeros(4)  # the fit at which each form is tried again

    def fit(self, data: TrainingSites, yes_or_no: bool, matters: bool) -> KrigingModel:
        """The model in the leading form, or in a rival one that is due and does better."""
        self.form &= _LOGGED if yes_or_no else _LOGGED | _COMPRESSED
        active = matters or (self.n_fits + self.column) % _IDLE_PERIOD == 0
        steps = active * _STEPS
        if len(data.sites) > NEW_DATA * self.n_sites:
            active, steps, self.due = True, _FIRST_STEPS, np.zeros(len(self.due))
        self.n_sites = len(data.sites)
        best, density = self._fit_form(data, yes_or_no, self.form, steps)
        rivals = [self.form ^ _LOGGED] * data.has_logs + [self.form ^ _COMPRESSED] * (not yes_or_no)
        for form in [form for form in rivals if active and self.due[form] <= self.n_fits]:
            model, found = self._fit_form(data, yes_or_no, form, max(steps, _RIVAL_STEPS))
            rest = min(abs(density - found) / _DEFEAT_PER_ROUND + 1, _LONGEST_REST)
            self.due[self.form if found > density else form] = self.n_fits + rest
            if found > density:
                best, density, self.form = model, found, form
        self.n_fits += 1
        return best

    def _fit_form(
        self, data: TrainingSites, yes_or_no: bool, form: int, steps: int
    ) -> tuple[KrigingModel, float]:
        """The model in one form, and the log-density of the means and hyperparameters under it."""
        layout = data.layout(logged=bool(form & _LOGGED), correlated=self.correlated)
        theta = self.thetas[form]

        def fitted(means: SiteMeans) -> Floats:
            signal = SignalCovariance(theta, layout.u, layout.u, layout.same).matrix
            values: Floats = signal @ Factorisation(theta, layout, means).alpha
            return values

        response: ScaledResponse | LogOddsResponse
        if yes_or_no:
            response = LogOddsResponse(data, self.column, fitted)
        else:
            response = ScaledResponse(data, self.column, fitted, bool(form & _COMPRESSED))
        dof = layout.count.sum() if yes_or_no else layout.dof  # a share has a known variance
        fit, density = most_probable(theta.copy(), layout, response.means, dof, steps)
        self.thetas[form] = fit.theta
        return KrigingModel(response, layout, fit), density + response.log_jacobian
