type: sample
window: null  # assets + 1
