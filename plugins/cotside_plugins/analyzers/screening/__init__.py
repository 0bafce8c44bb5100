"""Screens each breath with the quality tests and shape measures of ReSurfEMG 1.1.3, written from their definitions.

It only reports. No rate, trend, alarm or `valid` depends on it.

Departures from ReSurfEMG, which has the whole recording at once:

- Outliers and intervals are judged against recent breaths and beats.
- The baseline and the lowest point nearby are taken from 50 points a second, and the bell from about 50 in all.
- A breath that has not returned to the baseline 1.25 s after the end of inspiration is measured up to there.
- Samples with no signal are left out of the baseline, and a breath that has some cannot be measured.
- A value that cannot be measured fails its test. There, a bell that cannot be fitted passes.
"""
