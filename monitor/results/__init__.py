"""From a request to the one result that every table, report and page shows."""
