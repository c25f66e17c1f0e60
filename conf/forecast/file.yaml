# Your own forecast: one series, or vintages with an issue_time column.
_target_: storageopt.forecasts.FromFile
path: null  # the file; null is the price file
column: null  # its column, or a unique part of the name
