type: moving-average
window: 5
