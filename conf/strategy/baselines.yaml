# The defaults are the variants behind the paper's tables. docs/strategies.md lists the others.
ubah: {type: ubah, label: UBAH, family: reference}
ucrp: {type: ucrp, label: UCRP, family: reference}

rmr: {type: rmr, label: RMR, family: competitor, window: 5, epsilon: 10, drifted: true}
tco1: {type: tco, label: TCO1, family: competitor, eta: 10, lambda_multiple: 10, forecast: {base: inverse}}
tco2: {base: tco1, label: TCO2, forecast: {base: moving-average}}

aolma: {type: aolma, label: AOLMA, family: mean-reversion, epsilon: 10, alpha: 0.5, step: 1.0e-5, drifted: true}
cwmr-var: {type: cwmr-var, label: CWMR-Var, family: mean-reversion, epsilon: 0.5, phi: 2}
olmar:
  type: olmar
  label: OLMAR
  family: mean-reversion
  epsilon: 10
  forecast: {base: moving-average}
  drifted: true
  toolbox_start: false
pamr: {type: pamr, label: PAMR, family: mean-reversion, epsilon: 0.5, variant: 0, c: 500}

anticor: {type: anticor, label: Anticor, family: other, window: 30, layers: 2, drifted: true}
corn-u: {type: corn, label: CORN-U, family: other, windows: [1, 2, 3, 4, 5], thresholds: [0.1], top: null}
corn-k: {base: corn-u, label: CORN-K, thresholds: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9], top: 5}
eg: {type: eg, label: EG, family: other, eta: 0.05, drifted: true}
ons: {type: ons, label: ONS, family: other, eta: 0, beta: 1, delta: 0.125}

best: {type: best, label: Best (hindsight), family: hindsight}
bcrp: {type: bcrp, label: BCRP (hindsight), family: hindsight}
