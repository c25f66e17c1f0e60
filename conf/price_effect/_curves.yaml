curves: null  # file of the price after selling each volume in MW (negative: buying)
slope: null  # fall in price for each MW sold: a number, a column, or {path: FILE, column: NAME}
bids: null  # file of bids and offers
volumes_mw: [10, 25, 50, 100, 250, 500, 1000, 2000]  # at which the bids are crossed again
load: null  # load in MW, as for slope: the slope is each month's regression of price on it
seed: null  # seed of synthetic curves; synthetic prices use 0 if there is no other source
anchor: false  # move curves that miss the price at 0 MW onto it
extrapolate: false  # continue the curves' last segments
