"""The plantrel service. Its modules are internal: the commands, routes and metrics are its interface."""
