sb: {type: sb, window: 5, z: 1.96, delta: 0}
top-k: {type: top-k, k: 5, inertia: 0}
wealthiest: {type: leaders, k: 1, by_wealth: false}
top-mean: {type: leaders, k: 5, by_wealth: false}
top-weighted: {type: leaders, k: 5, by_wealth: true}
mean: {type: leaders, k: null, by_wealth: false}
hedge: {type: hedge, eta: 1}
