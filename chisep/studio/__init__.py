"""The studio: the command line's jobs and the report's mixer, in a browser on this computer."""
