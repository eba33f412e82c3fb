import pytest

from cea_interop.simulators.outputs import read_outputs


def values(text, names, patterns=None):
    readings = read_outputs({"out": text}, names, patterns or {}, {})
    return [readings[name].value for name in names if name in readings]


@pytest.mark.parametrize(
    "text",
    [
        "mass = 9\nMASS = 1.5D+00 kg\nstress: 250\nmax stress = 7\nvon_stress = 8",
        "mass=1.5,stress=250",
        "mass = 1,5 stress = 250",
        "done\nmass   1.5\nstress 2.5e2\n",
        '{"mass": 1.5, "stress": 250, "mesh": {"mass": 0}}',
        'solving\n{"mass": 1.5, "stress": 250}\n',
        "step,stress,mass\n1,0,0\n2,250,1.5\n",
    ],
)
def test_outputs_are_found_in_what_simulators_write(text):
    assert values(text, ["mass", "stress"]) == [1.5, 250]


def test_patterns_and_missing_outputs():
    assert values("weighs 2 kg\nweighs 3 kg", ["mass"], {"mass": r"weighs (\S+)"}) == [3]
    assert values("mass = 1", ["mass", "stress"]) == [1]
    with pytest.raises(ValueError, match="'2k' is not a number"):
        values("mass = 2k", ["mass"], {})
