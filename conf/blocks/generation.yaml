generation:
  _target_: storageopt.blocks.Generation
  capacity_mw: 20.0  # the plant's peak output
  profile: solar_pu  # share of the peak: number, column of the price file, or {path: FILE, column: NAME}
  curtail: true  # whether output may be turned down
  name: generation  # of its variables in the dataset
