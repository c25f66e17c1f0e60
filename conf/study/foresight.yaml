title: What it is worth to see further ahead
layout: foresight
set:
  horizon.commit: 1h
  benchmark: full
  sweep.totals_only: true
sweep:
  horizon.lookahead: [1h, 2h, 4h, 6h, 8h, 12h, 18h, 24h, 48h, 168h]
