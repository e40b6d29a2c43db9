# @package data
# How files are read. null means: work it out, and stop if the file is ambiguous. See docs/data.md.
kind: null      # prices, relatives or returns
unit: null      # of returns: fraction or percent
column: null    # the price column
dayfirst: null
decimal: null   # point or comma
encoding: null
sheet: null     # an Excel sheet or a MATLAB variable
periods_per_year: null
max_gap: 5      # the longest gap that is carried forward
incomplete: trim  # trim to the period that all assets share, or drop the incomplete assets
exclude: []
