# Plan on the true curves, to a proven gap.
defaults: [_curves, _self_]
_target_: storageopt.blocks.PiecewisePrice
gap: 1.0e-4  # proven relative gap at which a window is done
absolute_gap: 0.001  # the same in money, for windows worth almost nothing
