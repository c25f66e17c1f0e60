# One window over all of the data.
lookahead: full
commit: full
