"""Data matrices for the applications that learn: dividing, doubting and generating them."""
