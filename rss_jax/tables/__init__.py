"""Files and data frames in and out.

`read` makes a `Table` of any file, `layout` says what a forecast's columns are, `catalogue` turns
tables into problems, `solving` turns those into result tables, and `write` saves them.
`sales`, `vintages` and `replaying` do the same for a backtest.
"""
