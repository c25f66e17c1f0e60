lookahead: 48h  # how far each window plans
commit: 24h  # how much of the plan is kept
