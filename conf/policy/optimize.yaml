# The best schedule for each window.
_target_: storageopt.policies.Optimize
