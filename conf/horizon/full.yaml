# One window over all of the data.
lookahead: full
commit: full
known_commit: false  # whether the prices of the kept part are known, and only the rest forecast
