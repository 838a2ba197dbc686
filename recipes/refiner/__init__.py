"""Render scenes, separate them with the masks, and train the network that refines those stems."""
