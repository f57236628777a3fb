"""Many scenarios at once, on any executor.

- `records`: one conjunction's results as plain values, and as CSV.
- `jobs`: the work on one conjunction, and how to find it in a results file so that a run can resume.
- `runs`: `run_sources` and `benchmark`, and the runner that every batch of tasks goes through.
- `compare`: scores of several references against one truth.
- `validity`: the family of encounters behind the validity map.
"""
