"""Result folders: what they hold, and writing them so that nothing is lost."""
