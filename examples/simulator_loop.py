"""Size a tube with your own loop around a simulator that sometimes fails, and keep a checkpoint."""

import math

import cea_interop as cea

DENSITY = {"steel": 7850, "aluminium": 2700}
STIFFNESS = {"steel": 210e9, "aluminium": 70e9}
STRENGTH = {"steel": 250e6, "aluminium": 110e6}
LOAD, LENGTH = 2000, 1.2


def simulate(diameter, wall, metal):
    """Mass, and the margins of stress and deflection, of a tube loaded at its free end."""
    bore = diameter - 2 * wall
    if bore <= 0:
        raise RuntimeError("meshing failed")
    inertia = math.pi * (diameter**4 - bore**4) / 64
    mass = DENSITY[metal] * LENGTH * math.pi * (diameter**2 - bore**2) / 4
    stress = LOAD * LENGTH * diameter / (2 * inertia)
    deflection = LOAD * LENGTH**3 / (3 * STIFFNESS[metal] * inertia)
    return mass, [stress / STRENGTH[metal] - 1, deflection / 0.01 - 1]


space = cea.Space(
    {
        "diameter": cea.Real(0.01, 0.12),
        "wall": cea.Ordinal([0.002, 0.003, 0.005, 0.008]),
        "metal": cea.Categorical(list(DENSITY)),
    }
)
optimizer = cea.Optimizer(space, n_ineq=2, budget=100, seed=1, batch_size=4)
while not optimizer.done:
    batch = optimizer.ask()
    for candidate, row in zip(batch.ids, batch.x, strict=True):
        try:
            optimizer.tell(candidate, *simulate(**space.decode(row)))
        except RuntimeError:
            optimizer.fail(candidate)
    optimizer.save("tube.cea")  # cea.Optimizer.load("tube.cea") carries on from here

print(optimizer.result)
