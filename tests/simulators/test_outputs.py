"""The texts follow the layouts of the programs that they are named after."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cea_interop.simulators.outputs import UnclearOutputError
from printed_outputs import announcement, read, values

NAN = math.nan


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
        "  1.5000000000e+00 mass\n  2.5000000000e+02 stress\n",
        "1.5 mass 250 stress\n",
        "iter 3 mass 1.5 stress 250\n",
        "mass = 1.5 kg stress = 250 MPa",
        "name,value,unit\nmass,1.5,kg\nstress,250,MPa\n",
        "quantity;unit;value\nmass;kg;1,5\nstress;MPa;250\n",
        "| Quantity | Value | Limit |\n|---|---|---|\n| mass | 1.5 | 2 |\n| stress | 250 | 300 |\n",
        "| mass | stress |\n|---|---|\n| 3 | 4 |\n| 1.5 | 250 |\n",
        "mass stress\nkg MPa\n3 4\n1.5 250\n",
        "   mass  stress\n0   3.0       4\n1   1.5     250\n",
        ",mass,stress\n0,3,4\n1,1.5,250\n",
        'TITLE = "run"\nVARIABLES = "mass","stress"\nZONE T="a"\n3 4\n1.5 250\n',
        "mass =\n\n    1.5000\n\n\nstress =\n\n   250\n\n",
        "<r><mass>1.5</mass><stress unit='MPa'>250</stress></r>",
        "{'mass': np.float64(1.5), 'stress': 250}",
        '{"results": {"mass": {"value": 1.5, "unit": "kg"}, "stress": [250]}}',
        '{"inputs": {"mass": 0}, "outputs": {"mass": 1.5, "stress": "250 MPa"}}',
        '[{"name": "mass", "value": 1.5}, {"name": "stress", "value": 250}]',
        '{"history": [{"mass": 3, "stress": 4}, {"mass": 1.5, "stress": 250}]}',
        '{"mass": 3, "stress": 4}\n{"mass": 1.5, "stress": 250, "log": "mass = 7"}\n',
        '{\n  "mesh": {\n    "mass": 0\n  },\n  "mass": 1.5,\n  "stress": 250\n}\n',
        "results:\n  mass: 1.5\n  stress: 250\ninputs:\n  mass: 0\n",
        "2026-01-02 10:00:01,120 - solver - INFO - mass = 1.5, stress = 250",
        "\x1b[32mmass\x1b[0m = \x1b[1m1.5\x1b[0m\r\nstress = 250\r\n",
        "Mass ........ 1.5 kg\nStress . . . . : 250\n",
        "Simulation results\nmass stress\n3 4\n1.5 250\n",
        "mass stress\n1.5 250\ndrag lift\n1 2\n",
        "alloy mass stress\nsteel 1.5 250\n",
        '{"mass": 1.5, "Mass": 2, "stress": 250}',
        "n mass t stress\n1 3.0E+00 1.0E+00 4\n2 1.5E+00-1.0E+00 250\n",
        "status,mass,stress\nok,3,4\nconverged,1.5,250\n",
    ],
)
def test_outputs_are_found_in_what_simulators_write(text):
    assert values(text, ["mass", "stress"]) == [1.5, 250]


@pytest.mark.parametrize(
    "later",
    [
        *("Result(mass=1.5)", "mass\u00a0=\u00a01.5\u00a0kg", "Inputs: x=1 -> mass = 1.5"),
        *("mass ~ 1.5", "mass = 15×10⁻¹"),
        *("mass 1.5 kg", "mass (kg) = 1.5", "mass [kg]: 1.5", "mass in kg = 1.5", "mass = 1.5kg"),
        *("The mass is 1.5 kg.", "1.5 mass", "mass,1.5", "mass\t1.5", "mass -> 1.5", "Mass: 1.5."),
        *("Step 3: mass = 1.5", "[INFO] mass = 1.5", "Converged with mass = 1.5", "- mass: 1.5"),
        *("t = 0.5 s mass = 1.5", "status=ok mass=1.5", "mass = 1.5 +- 0.1", "mass = 1.5±0.1"),
        *("mass = 1.5 (was 10)", "mass = 1.5, 20 iterations", "mass = 1.5 in 3 steps"),
        *("mass = 15 x 10^-1", "mass = [1.5]", 'mass="1.5"', "mass (final) = 1.5", "mass\n1.5"),
        *('{"mass": 1.5}', "Results:\n  mass = 1.5", "After 20 iterations mass = 1.5"),
        *("step mass error\n1 2.5 0.1\n2 1.5 0.01", "step  max stress  mass\n1  250  1.5"),
    ],
)
def test_a_later_value_counts_in_any_form(later):
    assert values(f"mass = 10\nsolving\n{later}\n", ["mass"]) == [1.5]


@pytest.mark.parametrize(
    "other",
    [
        *("mass = 9 kg (limit)", "mass of 9 parts"),
        *("max mass = 9", "mass flow = 9", "mass_2 = 9", "biomass = 9", "wing.mass = 9"),
        *("2 * mass = 9", "thrust/mass = 9", "log(mass) = 9", "mass(2) = 9", "mass <= 9"),
        *("center of mass: 9 8 7", "mass-flow: 9", "mass error = 9", "Cauchy[mass] 9"),
        *("Writing mass\nElapsed 12.5", "Computing mass: done", "run --mass 9", "mass 1: 9"),
        *("Input: mass = 9", "initial mass = 9", "Mass properties\nIxx Iyy Izz\n9 8 7"),
        *("*** mass ***", "--- mass ---", "mass/thrust = 9", "Mass matrix\n1 0 0\n0 1 0"),
        "Assembled mass matrix\nNonzeros 1200 entries",
    ],
)
def test_an_exact_name_wins(other):
    assert values(f"mass = 1.5\n{other}\n", ["mass"]) == [1.5]


@pytest.mark.parametrize(
    "last",
    [
        *("mass******", "mass could not be computed", "mass x\n1 2\n- -"),
        *("mass = ******", "mass ********", "mass=******* kg", "mass = NaN", "mass: -nan(ind)"),
        *("mass = failed", "mass failed", "mass =", "mass: n/a", "mass = -1.#IND00", "nan mass"),
        *("******** mass", "mass: not converged", '{"mass": null}', '{"mass": NaN}', "mass = ---"),
        *("final mass = NaN", "step,mass\n1,2\n2,", "step mass\n1 2\n2 ******", "step mass"),
        *(
            "step mass\n1 2\n2********",
            "step mass\n1 2\n2 diverged",
            '{"mass": 1.2',
            "mass\n1\nNaN",
        ),
        *("step mass x\n1 2 3\n2 diverged", "step mass\n1 2\nWarning: overflow\n2 NaN"),
    ],
)
def test_an_undefined_last_value_is_not_replaced_by_an_earlier_one(last):
    np.testing.assert_equal(values(f"mass = 10\n{last}", ["mass"]), [NAN])


@pytest.mark.parametrize(
    "rest",
    [
        *("", "Elapsed: 12.5", "Elapsed 12.5", "12.5 seconds", "2 iterations", "Total 4.9"),
        *("----\nmean 2.45", "\nnode load\n1 7\n2 8\n3 9", "step drag\n3 7", "Timings:\n1 0.5"),
        *("cpu = 3", "Error 12", "* 12"),
    ],
)
def test_a_table_ends_where_it_ends(rest):
    assert values(f"mass = 0\n\nstep mass\n1 2.5\n2 2.4\n{rest}\n", ["mass"]) == [2.4]


@pytest.mark.parametrize(
    "gap", ["\n", "Warning: remeshing\n", "# restart\n", "step mass\n", "---\n", "a\nb c d\n\ne.\n"]
)
def test_a_table_goes_on_after_an_interruption(gap):
    assert values(f"step mass\n1 2.6\n2 2.5\n{gap}3 2.4\n4 2.3 converged\n", ["mass"]) == [2.3]


XFOIL_POLAR = """
       XFOIL         Version 6.99

 Calculated polar for: NACA 2412

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.500 e 6     Ncrit =   9.000

   alpha    CL        CD       CDp       CM     Top_Xtr  Bot_Xtr
  ------ -------- --------- --------- -------- -------- --------
"""
XFOIL_SCREEN = """
   5   rms: 0.2911E-03   max: -.4512E-02   C at   71  2
       a =  2.000      CL =  0.4490
      Cm = -0.0480     CD =  0.00579   =>   CDf =  0.00451    CDp =  0.00128
   6   rms: 0.1100E-05   max: 0.2012E-04   D at   71  2
       a =  2.000      CL =  0.4496
      Cm = -0.0481     CD =  0.00578   =>   CDf =  0.00450    CDp =  0.00127
"""
SU2_SCREEN = """+---------------------------------------------------+
|  Inner_Iter|    rms[Rho]|          CL|          CD|
+---------------------------------------------------+
|          40|   -7.900000|    0.328000|    0.021400|
+-----------------------------------+
|   File Writing Summary|   Filename|
+-----------------------------------+
|SU2 binary restart     |restart.dat|
+-----------------------------------+
|          41|   -8.010000|    0.328486|    0.021481|

----------------------------- Solver Exit -------------------------------
+-----------------------------------------------------------------------+
|      Convergence Field     |     Value    |   Criterion  |  Converged |
+-----------------------------------------------------------------------+
|                  Cauchy[CD]|   9.1234e-07|       < 1e-06|         Yes|
|                    rms[Rho]|        -8.01|          < -8|         Yes|
"""
NGSPICE_TABLE = """No. of Data Rows : 3
                                  divider
--------------------------------------------------------
Index   v-sweep         v(out)          vin#branch
--------------------------------------------------------
0\t0.000000e+00\t0.000000e+00\t0.000000e+00\t
1\t1.000000e+00\t5.000000e-01\t-5.00000e-04\t
\f
Index   v-sweep         v(out)          vin#branch
--------------------------------------------------------
2\t2.000000e+00\t1.000000e+00\t-1.00000e-03\t

Total elapsed time (seconds) = 0.012
"""
CALCULIX = """
 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         2  9.523810E-05 -3.308722E-24  3.308722E-24

 total force (fx,fy,fz) for set FIX and time  0.1000000E+01

       -1.000000E+03  1.136868E-13  2.273737E-13
"""
HSPICE = """$DATA1 SOURCE='HSPICE' VERSION='2020'
.TITLE 'inverter'
 delay     power     slew
 temper    alter#
 1.1e-09   1.0e-03   3.0
 25.0000   1
 1.5e-09   2.0e-03   failed
 85.0000   1
"""
LAMMPS = """   Step          Temp          E_pair         Press
         0   3             -6.7733681     -3.7033504
       250   1.6645597     -4.7774327      5.7526089
Loop time of 0.5 on 1 procs for 250 steps with 4000 atoms
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (XFOIL_POLAR + "   2.000   0.4496   0.00578   0.00127  -0.0481   0.5  0.9\n",
         {"CL": 0.4496, "cd": 0.00578, "CM": -0.0481, "Re": 1.5e6, "Top_Xtr": 0.5}),
        (XFOIL_POLAR, {"CL": NAN}),
        (XFOIL_SCREEN, {"CL": 0.4496, "CD": 0.00578, "Cm": -0.0481, "CDp": 0.00127}),
        (SU2_SCREEN, {"rms[Rho]": -8.01, "CL": 0.328486, "CD": 0.021481}),
        ('"Inner_Iter",   "rms[Rho]"  ,   "CD"   \n  0,  -1.5,  0.1\n  1,  -2.5,  0.02\n',
         {"rms[Rho]": -2.5, "CD": 0.02}),
        ("# Force coefficients\n# lRef : 1\n#\n# Time  \tCd  \tCl  \tCl(f)  \tCl(r)\n"
         "1   \t0.03\t0.7\t0.4\t0.3\n", {"Cd": 0.03, "Cl": 0.7, "Cl(f)": 0.4}),
        ("forceCoeffs forces write:\n    Cd    = 0.03\n    Cl    = 0.7\n    Cl(f) = 0.4\n"
         "    Cl(r) = 0.3\n\nExecutionTime = 3.2 s  ClockTime = 4 s\n",
         {"Cd": 0.03, "Cl": 0.7, "Cl(r)": 0.3, "ExecutionTime": 3.2}),
        ("    Cd       : 0.03\t(pressure: 0.02\tviscous: 0.01)\n", {"Cd": 0.03}),
        ("    Coefficient\tTotal\tPressure\tViscous\n    Cd:\t0.03\t0.02\t0.01\n", {"Cd": 0.03}),
        ("peak                =  -6.858102e-06 at=  1.000000e+01\n"
         "tpd = 1.2e-09 targ= 3e-09 trig= 1.8e-09\nv(out) = 2.5e+00\n",
         {"peak": -6.858102e-06, "tpd": 1.2e-9, "v(out)": 2.5}),
        (NGSPICE_TABLE, {"v(out)": 1, "vin#branch": -1e-3}),
        (CALCULIX, {"vx": 9.52381e-05, "fx": -1000}),
        (HSPICE, {"delay": 1.5e-9, "power": 2e-3, "slew": NAN, "temper": 85}),
        ("delay power\nbw temper\n1.5e-9 2e-3\n1e6 25\n", {"delay": 1.5e-9}),
        ("delay power\nbw gain\n1.5e-9 2e-3\n1e6 25\n", {"power": 2e-3, "bw": 1e6}),
        (LAMMPS, {"Temp": 1.6645597, "Press": 5.7526089}),
        ("cost = 12 345.6\nprice: $1,234.50\nn = 1 000 000\nk = 1'234.5\n",
         {"cost": 12345.6, "price": 1234.5, "n": 1e6, "k": 1234.5}),
        ("V = 4\nsupply = 5 V, 3 A\n", {"V": 4}),
        ("f 1.5 g -2 h 3 e 2\n", {"f": 1.5, "g": -2, "h": 3, "e": 2}),
        ("f: 1.5 g: -2 h: 3\n", {"f": 1.5, "g": -2, "h": 3}),
        ("lift = 3 / drag = 1.5\n", {"lift": 3, "drag": 1.5}),
        ("a b c\nd e\n1 2 3\n4 5\n6 7 8\n", {"d": NAN}),
        ("nodes = 3,4\ncost = 1.234\n", {"cost": 1.234}),
        ("a = 0,5\ncost = 1,234\n", {"cost": 1.234}),
        ("tiny = 0.1234-100\nhuge = -Infinity\n", {"tiny": 0.1234e-100, "huge": -math.inf}),
        ("Cltot = -0.001\nCLtot = 1.13\n", {"Cltot": -0.001}),
        ("CLtot = 1.13\nCltot = -0.001\n", {"CLtot": 1.13}),
        ("T = 300\nt = 0.5\nCl = 0.01\nCL = 0.7\n", {"T": 300, "Cl": 0.01}),
        ("lift = 8\ndrag = 2\nlift/drag = 4.1\nabs(tip) = 3\n2 * mass = 4\n",
         {"drag": 2, "lift/drag": 4.1, "abs(tip)": 3, "2 * mass": 4}),
        ("Total mass = 3\nTotal mass = 2\nMax Stress: 7\n", {"mass": 2, "max_stress": 7}),
        ('{"wing": {"mass": 1}, "tail": {"mass": 2}}', {"wing.mass": 1}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)  # fmt: skip
def test_the_formats_of_real_programs(text, expected):
    np.testing.assert_equal(values(text, [*expected]), [*expected.values()])


@pytest.mark.parametrize(
    "text",
    [
        *("stress = 250 MPa", "stress = 250 N/mm^2", "STRESS = 250 MPA", "stress = 250MPa"),
        *("stress [N/mm²]: 250", "stress = 250", "stress = 250 OK", "stress = 250 MPa (36 ksi)"),
        *("stress = 250 at node 7", "stress = 250 T = 300", "stress = 0.3 GPa\nstress = 250 MPa"),
        "stress (MPa),stress (ksi)\n250,36",
    ],
)
def test_the_unit_of_the_spec_in_any_spelling(text):
    assert values(text, ["stress"], units={"stress": "MPa"}) == [250]


@pytest.mark.parametrize(
    "text",
    [
        *(
            "stress = 0.25 GPa",
            "stress (Pa) = 2",
            "stress 2 mPa",
            "stress = 2 [ksi]",
            "2 GPa stress",
        ),
        *("STRESS = 2 GPA", "stress = 2 gigapascal", "stress = 2 N/m^2 at node 7", "stress,2,GPa"),
        *("t stress[GPa]\n1 2", "t stress\ns GPa\n1 2", "t,stress\n1,2 GPa", "stress = 2GPa"),
        "step   stress   load\n        (GPa)    (N)\n   1      2.0    3.0",
        "name  value (GPa)\nstress  2",
        '{"stress": {"value": 2, "unit": "GPa"}}',
        '{"stress": 2, "units": {"stress": "GPa"}}',
        "stress (10^3 MPa) = 2",
        '{"stress": 2, "stress_unit": "GPa"}',
    ],
)
def test_another_unit_is_refused(text):
    with pytest.raises(UnclearOutputError, match="but the spec has MPa"):
        values(text, ["stress"], units={"stress": "MPa"})


@pytest.mark.parametrize(
    "cell", ["2k", "10pF", "1/3", "00:01:23", "1.0e0,2.0e0", "2 million", "1.2.3"]
)
def test_what_is_no_plain_number_is_refused(cell):
    with pytest.raises(UnclearOutputError, match=f"'{cell}' is not a number"):
        values(f"mass = {cell}", ["mass"])


def test_a_comma_that_may_group_thousands_is_refused():
    with pytest.raises(UnclearOutputError, match="'12,345' is ambiguous"):
        values("mass = 12,345", ["mass"])


def test_patterns():
    assert values("weighs 2 kg\nweighs 3 kg", ["mass"], {"mass": r"weighs (\S+)"}) == [3]
    assert math.isnan(values("m = 2\nm = *****", ["mass"], {"mass": r"m = ([\d.]+)"})[0])
    assert values({"a": "m 1", "b": "m 2", "c": ""}, ["mass"], {"mass": r"m (\S+)"}) == [2]
    for text, pattern in ("m = 1.5e-3", r"m = ([\d.]+)"), ("m = -12.5", r"m.*(\d+\.\d+)"):
        with pytest.raises(UnclearOutputError, match="its pattern takes only"):
            values(text, ["mass"], {"mass": pattern})


def test_a_name_that_is_nowhere_is_left_out():
    text = "mass = 1\nmax stress = 9\nCl(f) = 0.4\ninitial drag = 3"
    assert values(text, ["mass", "stress", "max stress", "Cl", "drag", "2 * mass"]) == [1, 9]


@pytest.mark.parametrize("other", ["max lift/drag = 9.5", "lift_drag = 9", '{"lift_drag": 9}'])
def test_only_its_very_name_stands_in_for_a_formula(other):
    names = ["lift", "drag", "lift/drag", "lift-drag"]
    assert values(f"lift = 8\ndrag = 2\n{other}\n", names) == [8, 2]


def test_a_reading_names_its_file_and_line():
    texts = {"log": "start\nmass = 1.50\n", "table": "t drag\n1 4\n2 3\n"}
    places = [reading.printed.last.place for reading in read(texts, ["mass", "drag"]).values()]
    assert places == ["log, line 2: mass = 1.50", "table, line 3: 2 3"]


@pytest.mark.parametrize(
    "value",
    [
        *("48.1 + j33.9 ohm", "48.1+33.9j", "48.1 - 33.9i", "48.1 -j 33.9", "(48.1+33.9j)"),
        *("48.1 ohm + j33.9 ohm", "48.1 + 33.9*I", "48.1 + i*33.9", "48.1 j33.9", "4e1 + 3e1im"),
        *("58.8 ∠ 35.2°", "58.8∠35.2", "58.8 < 35.2 deg", "48.1 + -33.9i", "33.9 j", "33.9j"),
    ],
)
@pytest.mark.parametrize("form", ["Zin = {}\n", "freq  Zin\n1.0   {}\n"])
def test_a_complex_number_is_refused(form, value):
    with pytest.raises(UnclearOutputError) as refusal:
        values(form.format(value), ["Zin"])
    assert "=" not in form or "it is a complex number" in str(refusal.value)


@pytest.mark.parametrize("rest", ["J", "i = 3", "j = 3", "in 3 steps", "+- 0.1 J", "i 3"])
def test_a_letter_after_a_number_need_not_make_it_complex(rest):
    assert values(f"work = 1.5 {rest}", ["work"]) == [1.5]


PIECES = [*'\n\n\n  \t=:,;|#"{}[]()-*', "mass", "mass", "step", "kg", "1", "2.5", "nan", '"mass":']


@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_is_read_or_refused(text):
    try:
        readings = read(text, ["mass"])
    except UnclearOutputError as error:
        assert "out, line" in str(error)
        return
    for printed in (reading.printed for reading in readings.values()):
        line = text.split("\n")[printed.last.line_number - 1]
        assert printed.last.line == line.replace("\t", " ").strip()
        if len({str(value) for value in printed.entries}) > 1 and not printed.n_lists:
            assert announcement(text, "mass")
