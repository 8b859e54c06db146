"""RR intervals and the ECG."""
