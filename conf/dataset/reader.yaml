# @package data
# How files are read. null means: work it out, and stop if the file is ambiguous. See docs/data.md.
kind: null      # prices, relatives or returns
unit: null      # of returns: fraction, percent or log
layout: null    # wide (a column for each asset) or rows (a row for each)
column: null    # the price column
date_column: null
symbol_column: null
dayfirst: null
decimal: null   # point or comma
encoding: null
sheet: null     # a workbook's sheet, or a matrix's name
periods_per_year: null
max_gap: 5      # the longest gap that is carried forward, or with keep the longest halt
incomplete: trim  # trim to the period that all assets share, drop the incomplete assets, or keep all
delisting_return: 0.0  # with keep: what a holder gets on top of the last price
exclude: []
start: null      # the first and last periods to use: a year, month or day, or a period's number
end: null
frequency: null  # weekly or monthly
