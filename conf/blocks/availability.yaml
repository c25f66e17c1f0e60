availability:
  _target_: storageopt.blocks.Availability
  share: 1.0  # of rated power: number, column of the price file, or {path: FILE, column: NAME}
