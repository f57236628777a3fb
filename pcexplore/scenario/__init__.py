"""What is to be computed: two objects, their uncertainty, and the distance at which they collide.

Read `uncertainty` and `model`, which hold the data. `burn` applies a manoeuvre, and `file` saves a scenario.
"""
