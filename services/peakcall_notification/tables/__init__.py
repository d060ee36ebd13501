"""The service's tables, with a module for each feature. They are apart from the features, which read each other's."""
