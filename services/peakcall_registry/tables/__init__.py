"""The registry's tables, a module for each feature. They are kept together because queries join across features."""
