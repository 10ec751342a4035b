"""One module a command, with a function of the module's name. Each imports its heavy parts when it runs."""
