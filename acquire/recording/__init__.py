"""Recording a session: the recorder process, and its control by the supervisor."""
