"""Set-up. Settings can be changed in any session. Devices need a page of their own, since a session holds them."""
