"""The last stage: from each player's notes to masks, and back to sound."""
