"""The lightest set of tie rods that carries 200 kN and stretches at most 4 mm over 2 m."""

import math

import optuna

from cea_optuna import Sampler

# Density in kg/m³, allowed stress and Young's modulus in MPa.
METALS = {"steel": (7850, 350, 210_000), "titanium": (4500, 500, 110_000)}


def mass(trial):
    density, allowed, modulus = METALS[trial.suggest_categorical("metal", list(METALS))]
    rods = trial.suggest_int("rods", 2, 8)
    diameter = trial.suggest_float("diameter", 2, 20, log=True)
    area = rods * math.pi * diameter**2 / 4
    stress = 200_000 / area
    trial.set_constraint("stress", stress / allowed - 1)
    trial.set_constraint("stretch", 2000 * stress / modulus - 4)
    return density * area * 2e-6 + 0.3 * rods  # each rod has 0.3 kg of fittings


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=Sampler(budget=80, seed=1))
study.optimize(mass, n_trials=80)
print(f"{study.best_value:.3f} kg with {study.best_params}")
