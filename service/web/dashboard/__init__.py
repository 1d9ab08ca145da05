"""The control-room page: its static files, and the routes that only it needs."""
