"""Delimited text, JSON and workbooks, however they were saved.

Cells are divided by commas, semicolons, tabs, bars or spaces. Text is in UTF-8, -16 or -32, or in a
Windows, DOS, Mac or East Asian code page. A header may be repeated, or follow a title or a `#`.
Blank rows, comments and a row of units are skipped. Numbers may be written as `1,5`, `1.0D+03`,
`0.1+100`, `1 234.5` or `1.234,5`. What can be read in two ways is refused, with its line.
"""
