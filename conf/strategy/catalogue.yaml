# The strategies that the paper's tables do not have. docs/strategies.md says how each was checked.
up: {type: up, label: UP, family: follow-the-winner, samples: 10000, seed: 0}
ftl: {type: ftl, label: FTL, family: follow-the-winner}
best-so-far: {type: best-so-far, label: Best so far, family: follow-the-winner}
m0: {type: m0, label: M0, family: follow-the-winner, beta: 0.5}
egm: {type: egm, label: EGM, family: follow-the-winner, eta: 0.05, memory: 0.5}

ppt: {type: ppt, label: PPT, family: price-tracking, epsilon: 100, window: 5}
sspo: {type: sspo, label: SSPO, family: price-tracking, window: 5, penalty: 0.5, shrinkage: 0.01, eta: 0.005, zeta: 500}
aictr: {type: aictr, label: AICTR, family: price-tracking, epsilon: 1000, window: 5, variance: 0.0025}
ktpt: {type: ktpt, label: KTPT, family: price-tracking, window: 5, nu: 0.5, eta: 1000}
tppt: {type: tppt, label: TPPT, family: price-tracking, epsilon: 100, window: 5, alpha: 0.5}

rprt: {type: rprt, label: RPRT, family: mean-reversion, epsilon: 50, theta: 0.8, window: 5}
cwmr-stdev: {type: cwmr-stdev, label: CWMR-Stdev, family: mean-reversion, epsilon: 0.5, phi: 2}
wmamr: {type: wmamr, label: WMAMR, family: mean-reversion, epsilon: 0.5, window: 5}
gwr: {type: gwr, label: GWR, family: mean-reversion, epsilon: 50, width: 2.8, cutoff: 0.005, drifted: false}
load: {type: load, label: LOAD, family: mean-reversion, epsilon: 10, window: 5, threshold: 0.1, drifted: false}

bk: {type: bk, label: BK, family: pattern-matching, windows: 5, levels: 10, radius: 1}
bnn: {type: bnn, label: BNN, family: pattern-matching, windows: 5, levels: 10}

spolc: {type: spolc, label: SPOLC, family: risk-control, window: 5, aversion: 0.025}
drp: {type: drp, label: DRP, family: risk-control, window: 120, inertia: 10}
npm: {type: npm, label: NPM, family: cost-aware, step: 1.0e-5}

sp: {type: sp, label: SP, family: combining, theta: 0.25}
waas: {type: waas, label: WAAS, family: combining}
waeg:
  type: waeg
  label: WAEG
  family: combining
  etas: [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1, 0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.17, 0.18, 0.19, 0.2]
cw-ogd: {type: cw-ogd, label: CW-OGD, family: combining, convexity: 0.5}
grw: {type: grw, label: GRW, family: combining, sigma: 0.01, samples: 1000, seed: 0}
