"""One run of the pipeline: starting its processes in order, watching them, and stopping them."""
