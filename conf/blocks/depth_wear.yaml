depth_wear:
  _target_: storageopt.blocks.DepthWear
  energy_cost_per_kwh: 150  # cost of replacing the energy capacity
  cycles: 6000  # cycles of full depth until it is worn out
  exponent: 2.0  # life used grows with this power of the depth; 1 is plain throughput
  segments: 10  # pieces of the cost curve
  end_of_life_fade: 0.2  # share of the capacity that is lost when it is worn out
