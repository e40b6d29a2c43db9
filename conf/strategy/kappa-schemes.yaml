# The paper's schemes (a) to (j) for choosing κ.
kappa-a: {base: relp-top5, label: (a) top 5}
kappa-b: {base: relp-top5, label: (b) top 3, kappa_scheme: {k: 3}}
kappa-c: {base: relp-top5, label: (c) top 1, kappa_scheme: {k: 1}}
kappa-d: {base: relp-top5, label: (d) smoothed top 1, kappa_scheme: {k: 1, inertia: 0.5}}
kappa-e: {base: relp-sb, label: (e) SB}
kappa-f: {base: relp-sb, label: "(f) SB, δ = 0.2", kappa_scheme: {delta: 0.2}}
kappa-g: {base: relp-sb, label: (g) wealthiest, kappa_scheme: {base: wealthiest}}
kappa-h: {base: relp-sb, label: (h) mean of 5, kappa_scheme: {base: top-mean}}
kappa-i: {base: relp-sb, label: (i) weighted 5, kappa_scheme: {base: top-weighted}}
kappa-j: {base: relp-sb, label: (j) mean of all, kappa_scheme: {base: mean}}
