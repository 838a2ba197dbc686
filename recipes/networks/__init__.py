"""Train the networks of ``chisep/audio/hearing``. ``docs/architecture.md`` has the steps."""
