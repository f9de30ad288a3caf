"""The statistics that turn the sums of runs into estimates, intervals and verdicts.

A *stretch* is one of the consecutive parts that each run is cut into. A *sample* is one run's mean,
or one batch mean if there is only a single run.

A threshold that is described as "chosen" was set by judgement, and neither derived nor fitted.
`test_calibration.py` checks all of them together: that intervals cover, and equal policies tie.
"""
