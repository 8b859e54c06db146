"""The estimators as optional measures of a channel, window by window."""
