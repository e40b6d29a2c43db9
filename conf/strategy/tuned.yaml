# A scheme over a grid of a baseline's parameters. Each grid has the fixed default in the middle, where SB starts.
olmar-sb:
  base: olmar
  label: OLMAR (SB)
  grid: {window: [2, 3, 4, 5, 10, 20, 30]}
  scheme: {base: sb}
rmr-sb:
  base: rmr
  label: RMR (SB)
  grid: {window: [2, 3, 4, 5, 10, 20, 30]}
  scheme: {base: sb}
tco1-sb:
  base: tco1
  label: TCO1 (SB)
  grid: {eta: [0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000]}
  scheme: {base: sb}
tco2-sb:
  base: tco2
  label: TCO2 (SB)
  grid: {eta: [0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000]}
  scheme: {base: sb}
