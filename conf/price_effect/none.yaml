# The store does not move the price.
_target_: storageopt.blocks.PriceTaker
