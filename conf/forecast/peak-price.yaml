type: peak-price
window: 5
