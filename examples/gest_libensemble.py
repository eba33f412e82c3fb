"""libEnsemble's local workers size a tank of 2 m³, with points from cea-interop."""

import math

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from cea_gest import Generator

vocs = VOCS(
    variables={"radius": [0.2, 2], "height": [0.2, 4], "wall": {2, 3, 4, 6}},
    objectives={"mass": "MINIMIZE"},
    constraints={"volume": ["GREATER_THAN", 2], "stress": ["LESS_THAN", 120]},
    constants={"pressure": 0.6},
)


def simulate(tank, **_):
    radius, height, wall = tank["radius"], tank["height"], tank["wall"] / 1000
    return {
        "mass": 7850 * wall * 2 * math.pi * radius * (radius + height),
        "volume": math.pi * radius**2 * height,
        "stress": tank["pressure"] * radius / wall,
    }


if __name__ == "__main__":
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=3, disable_log_files=True),
        gen_specs=GenSpecs(generator=Generator(vocs, budget=80, seed=1), vocs=vocs, batch_size=4),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=80),
    )
    history, _, _ = ensemble.run()
    feasible = history[history["sim_ended"] & (history["volume"] > 2) & (history["stress"] < 120)]
    best = feasible[feasible["mass"].argmin()]
    print({name: round(best[name].item(), 3) for name in ("mass", *vocs.variables)})
