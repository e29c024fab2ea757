"""From bytes to text, tables and arrays, whatever they are about."""
