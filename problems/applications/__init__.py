"""The bundled problems, and a user's own from plain callables."""
