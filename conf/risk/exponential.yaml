type: exponential
window: null  # assets + 1
half_life: 30
