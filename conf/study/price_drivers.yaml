title: How wind and load move the price (Giulietti et al. 2018, Tables 1 and 2)
layout: price_drivers
recipe:
  _target_: storageopt.studies.recipes.giulietti.Drivers
  load: load  # column of the price file in MW, or a unique part of its name
  wind: wind  # the same, for wind output or its forecast
  calm_mw: 1000  # wind below this is a calm
  calm_hours: 24  # a calm that lasts longer is a spell
