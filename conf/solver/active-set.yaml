type: active-set
tolerance: 1.0e-11
pivots_per_asset: 25
fallback: {base: clarabel}
