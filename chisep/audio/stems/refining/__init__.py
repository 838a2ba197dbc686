"""Refine the masks' stems with what a magnitude mask ignores: phase, and the stereo image."""
