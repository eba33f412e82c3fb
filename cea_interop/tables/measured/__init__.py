"""Measured series in tables and workbooks, as instruments and people save them.

- Rows may be in any order. Every row of a repeated time counts, and gaps and totals are left out.
- A column is found by its name in any letter case, as in `flow / L/s`, `flow_L_s` or `measured
  flow`. Failing that, the only one left or the only one with the name among its words is taken,
  with a warning.
- A unit comes from the heading, a row below it or each cell. Without the first two, it may also
  come from a title, comment or footer, such as `Flow in L/s`.
- Several series may stand side by side, each with its axis on its left, or on separate sheets. Or a
  column tells them apart, which `where` names unless it holds the series' name.
- If no cell shows the decimal mark, `1.234` has a decimal point, except between semicolons, or
  beside whole numbers in a file without commas between cells. `1,234` is then refused.
- Dates and clock times take one column or two, and `12:30` is hours and minutes.
"""
