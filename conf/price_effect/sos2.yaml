# The literal formulation of Brijs et al. (2016). Needs solver.name=scip or the like.
defaults: [_curves, _self_]
_target_: storageopt.blocks.Sos2Price
binaries: true  # false uses the solver's SOS2 sets
