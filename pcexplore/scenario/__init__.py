"""What is to be computed: two objects, their uncertainty, and the distance at which they collide.

Read `uncertainty`, `body` and `model`, which hold the data. `covariance` mends real covariances, `burn`
applies a manoeuvre, and `file` saves a scenario.
"""
