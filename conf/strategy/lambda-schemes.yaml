# The paper's schemes (i) to (vi) for choosing λ.
lambda-i:
  base: relp
  label: (i) SB
  lambda_multiple: ${lambda_multiples}
  lambda_scheme: {base: sb}
lambda-ii: {base: lambda-i, label: "(ii) SB, δ = 0.2", lambda_scheme: {delta: 0.2}}
lambda-iii: {base: lambda-i, label: (iii) wealthiest, lambda_scheme: {base: wealthiest}}
lambda-iv: {base: lambda-i, label: (iv) mean of 5, lambda_scheme: {base: top-mean}}
lambda-v: {base: lambda-i, label: (v) weighted 5, lambda_scheme: {base: top-weighted}}
lambda-vi: {base: lambda-i, label: (vi) mean of all, lambda_scheme: {base: mean}}
