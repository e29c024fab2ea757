"""matplotlib figures. `plots` checks what is asked for, and each other file draws one kind."""
