"""Makes what people hand in into clean arrays: numbers, arrays, JSON, costs and repairs."""
