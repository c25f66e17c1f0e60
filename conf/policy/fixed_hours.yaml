# The buying and selling blocks that did best on earlier prices.
_target_: storageopt.policies.FixedHours
periods: null  # steps in each block; null is as many as the store holds
objective: mean  # of the daily profit in training: mean, median or sharpe
split: none  # own hours for each kind of day: none, season, day_type or both
peak_start_h: 7  # hour of the local day
peak_end_h: 19  # hour of the local day
summer_months: [4, 5, 6, 7, 8, 9]  # the others are winter
train_start: null  # first local date of training; null is the start of the data
train_end: null  # last local date of training; null is the day before the run
window_days: null  # train on only the last so many days
refit_days: null  # train again this often; null is never
