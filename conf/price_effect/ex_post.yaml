# Plan as a price-taker, and settle on the curves.
defaults: [_curves, _self_]
_target_: storageopt.blocks.ExPostPrice
