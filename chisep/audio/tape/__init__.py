"""What else is on a concert tape: hum, DC, talk, applause and coughs, all for the residual."""
