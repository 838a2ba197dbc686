"""Files in, folders out: finding inputs, batches, and the folder of each result."""
