"""What each child process does. A role has a `Job` and `run(job, stop)`; see `acquire.child`."""
