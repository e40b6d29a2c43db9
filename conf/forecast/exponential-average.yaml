type: exponential-average
alpha: 0.5
