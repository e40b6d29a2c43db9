type: ledoit-wolf
window: 60
