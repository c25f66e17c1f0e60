# Plan on a staircase that approximates the curves.
defaults: [_curves, _self_]
_target_: storageopt.blocks.StepwisePrice
bound: lower  # lower, upper or centered
step: 1.0  # greatest height of a stair, per MWh
gap: 1.0e-5  # proven relative gap at which a window is done
absolute_gap: 0.001  # the same in money, for windows worth almost nothing
