type: l1-median
window: 5
